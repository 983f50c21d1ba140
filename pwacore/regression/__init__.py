"""Lines and planes of least absolute error, and summaries from which they follow."""
