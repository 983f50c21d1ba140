"""MILP solvers, one per file. Importing a file does not load its solver."""
