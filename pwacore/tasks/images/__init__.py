"""`fit`, `solve` and `fit_depth`."""
