"""Fits a distribution to values, tests it, and chooses among the candidates."""
