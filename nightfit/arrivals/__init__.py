"""Arrival processes, and how a simulation draws from them."""
