"""The refresh under Prefect: as a flow, and on a schedule."""
