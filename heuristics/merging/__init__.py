"""The heuristic `"merging"`, which starts from single samples and suits any size."""
