"""Lower bounds that need no solver, and the edges that they settle."""
