"""Solvers in processes of their own, which can be killed."""
