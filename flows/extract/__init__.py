"""Sources to typed tables."""
