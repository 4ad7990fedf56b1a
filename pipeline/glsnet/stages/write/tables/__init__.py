"""From the stages' values to the tables of the results."""
