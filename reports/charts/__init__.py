"""Charts as data, and their layout as inline SVG."""
