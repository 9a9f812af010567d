"""Running refreshes unattended: their record, their alerts, and backtests of past nights."""
