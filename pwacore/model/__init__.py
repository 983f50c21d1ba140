"""The problem: lattice, penalties, the best fit of a partition, and the MILP."""
