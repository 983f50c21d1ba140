"""`pwacore fit`."""
