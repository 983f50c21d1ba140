"""`pwacore surfaces`."""
