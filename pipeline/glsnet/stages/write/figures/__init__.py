"""Which figures a study gets, and their files."""
