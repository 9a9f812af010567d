"""The refresh: its steps, wired together once, and the ways of running them."""
