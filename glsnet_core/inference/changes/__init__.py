"""Over which stretches of a covariate something rises or falls, or two groups differ."""
