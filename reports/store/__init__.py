"""The versioned store: what it holds, and how it is written."""
