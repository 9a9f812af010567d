"""A release in each simulator's own terms. A target is a file here and a line in `catalogue`."""
