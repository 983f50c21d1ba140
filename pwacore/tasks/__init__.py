"""What users call on arrays, a folder for each kind of input."""
