"""Long studies. Run one from the project's folder with `python -m benchmarks.NAME`."""

import flows  # noqa: F401 (turns libraries' analytics off, and sums onto one thread)
