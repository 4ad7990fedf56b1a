"""The study again without each site, and in each of its variants."""
