"""Rows that a solution of the MILP violates."""
