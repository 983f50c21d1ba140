"""`pwacore points`."""
