"""Each family as the optimiser sees it: unconstrained parameters, starting values and limits."""
