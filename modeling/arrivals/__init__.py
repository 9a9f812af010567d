"""Estimates an arrival process from times on the wall clock."""
