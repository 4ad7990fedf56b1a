"""The methods that the paper compares with, for undirected binary networks."""
