"""A release in each simulator's own terms. A target is one file here and one line in `catalogue`."""
