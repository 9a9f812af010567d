"""Judges new days against a fixed baseline."""
