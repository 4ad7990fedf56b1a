"""Stage 3: the scans and columns of the regression, and warnings about them."""
