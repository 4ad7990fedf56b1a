"""A study in, a `Reading` out."""
