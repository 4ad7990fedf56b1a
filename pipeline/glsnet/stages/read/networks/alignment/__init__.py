"""Which row of a file is which region."""
