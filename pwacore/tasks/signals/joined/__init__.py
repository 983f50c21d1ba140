"""Continuous fits: lines that meet, at knots that may lie between samples."""
