"""The plane bound: duals on the samples that no region undercuts. See docs/plane-bound.md."""
