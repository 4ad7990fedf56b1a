"""The default method: slopes chosen edge by edge, then a low-rank Θ with shrunk offsets."""
