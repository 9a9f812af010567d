"""How far a simulation's answers depend on its inputs, and on the luck of their records."""
