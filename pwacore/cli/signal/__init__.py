"""`pwacore signal`."""
