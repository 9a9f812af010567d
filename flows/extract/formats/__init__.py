"""One reader for each file format. Each yields batches of the wanted columns."""
