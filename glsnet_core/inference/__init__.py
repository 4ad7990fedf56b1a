"""How sure a finding is: permutation tests, intervals, resampling and checks on the fit."""
