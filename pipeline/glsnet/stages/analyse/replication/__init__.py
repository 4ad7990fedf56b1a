"""Scores a new study with the weights that an earlier one learnt."""
