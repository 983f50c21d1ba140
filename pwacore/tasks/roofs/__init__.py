"""The faces of one building, from its points."""
