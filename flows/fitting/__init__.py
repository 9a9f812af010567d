"""Observations to published models, one module for each kind of input."""
