"""Ways to find good partitions."""
