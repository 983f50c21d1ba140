"""Jobs from files to files, at any size and on any executor."""
