"""The roofs of a whole town: from scans and footprints to files."""
