"""Whole planar surfaces in a depth frame, or among the regions of a result."""
