"""The table of days, and the changes in a daily signal."""
