"""`nightfit.toml`: its keys, and how it is read."""
