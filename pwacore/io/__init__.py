"""Files: readers of rasters and tables, saved results, and safe writing."""
