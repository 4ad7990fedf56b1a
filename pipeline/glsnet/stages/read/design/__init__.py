"""The scans and columns of the regression, and warnings about them."""
