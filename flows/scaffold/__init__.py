"""`nightfit init`: reads a log, and writes a config that runs as it is."""
