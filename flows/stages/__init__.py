"""The stages of a refresh, one module each. `flows.refresh` calls them in this order."""

import logging

# What each task found, in a line. Prefect shows these; the command line shows progress instead.
log = logging.getLogger("nightfit.stages")
