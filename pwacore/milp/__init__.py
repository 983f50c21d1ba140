"""The rows of the MILP, and what is left of it once edges are fixed."""
