"""The problem as flat arrays, its units, and the best planes of a partition."""
