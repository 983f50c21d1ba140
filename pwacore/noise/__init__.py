"""Estimates of noise, and the default penalties that follow from them."""
