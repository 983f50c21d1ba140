"""From the faces of a roof to polygons that tile its footprint, and to a closed solid."""
