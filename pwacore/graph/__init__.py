"""Graphs and lattices, their components, contraction and the minimum cut."""
