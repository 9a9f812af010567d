"""Turns columns of text into clocks, numbers, labels and keys."""
