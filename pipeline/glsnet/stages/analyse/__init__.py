"""A `Reading` in, the typed values of every statistic out."""
