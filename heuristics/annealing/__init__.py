"""The local search `"annealing"`, which improves the best fit so far."""
