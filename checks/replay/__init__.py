"""Drives a queue with the log and with the models, and compares the waits."""
