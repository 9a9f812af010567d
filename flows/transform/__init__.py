"""Tables to observations, with every record accounted for."""
