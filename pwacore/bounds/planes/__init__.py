"""The plane bound: prices on the samples that no region undercuts. See docs/plane-bound.md."""
