"""Stage 7: the study again without each site, and in each of its variants."""
