"""Numbers that sum up each scan, tested under the design of the edges."""
