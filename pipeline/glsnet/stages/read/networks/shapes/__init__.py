"""How the numbers in a file are laid out."""
