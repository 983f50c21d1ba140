"""Fits of scattered points."""
