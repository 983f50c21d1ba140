"""The classes of results, with their tables and graphs."""
