"""The output folder: its cache, its ownership rules and the format of saved results."""
