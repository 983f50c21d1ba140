"""Rasters with a place on a map, through rasterio. Only local files are opened."""
