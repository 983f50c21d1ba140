"""The outlines of regions of scattered points: unions of Voronoi cells."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import Delaunay

from pwacore.graph.components import group
from pwacore.graph.graph import pair_keys
from pwacore.graph.triangulation import find_edges, principal_axes, short_edges
from pwacore.runtime.arrays import Floats, Ints

_STRAIGHT = 1e-9  # of a typical edge: a corner this near a straight line is rounding


def voronoi_regions(points: Floats, labels: Ints) -> tuple[list[Any], Floats]:
    """A GeoJSON geometry and an area for each label. One with no position of its own has `None`."""
    count, origin = int(labels.max()) + 1, points.min(axis=0)
    points, first = np.unique(points - origin, axis=0, return_index=True)
    labels = labels[first]
    ground, ends, spacing = _ground(points)
    # The nearest of the points that border on another region always has the right label.
    rim = np.unique(ends[labels[ends[:, 0]] != labels[ends[:, 1]]])
    shapes = np.full(count, shapely.Polygon())
    if len(rim):
        sites = shapely.multipoints(points[rim])
        cells = shapely.get_parts(shapely.voronoi_polygons(sites, extend_to=ground, ordered=True))
        members, starts = group(labels[rim])
        for label, own in enumerate(np.split(members, starts[1:-1])):
            shapes[label] = shapely.union_all(cells[own]) if len(own) else shapes[label]
        shapely.prepare(ground)
        outer = ~shapely.contains(ground, shapes)
        shapes[outer] = shapely.intersection(shapes[outer], ground)
    else:
        shapes[labels[0]] = ground
    shapes = shapely.simplify(shapely.buffer(shapes, 0), _STRAIGHT * spacing)
    areas = shapely.area(shapes)
    shapes = shapely.orient_polygons(shapely.transform(shapes, lambda corners: corners + origin))
    return [None if shape.is_empty else shape.__geo_interface__ for shape in shapes], areas


def _ground(points: Floats) -> tuple[Any, Ints, float]:
    """The area that the points cover, the pairs whose cells may touch, and a typical edge."""
    if principal_axes(points).shape[1] == 1:
        ends = find_edges(points)
        parts = [shapely.convex_hull(shapely.multipoints(points))]
    else:
        triangles = Delaunay(points).simplices
        keys = pair_keys(triangles, np.roll(triangles, 1, axis=1), len(points))
        keys, sides = np.unique(keys, return_inverse=True)
        ends, sides = np.stack(np.divmod(keys, len(points)), axis=1), sides.reshape(-1, 3)
        kept = short_edges(points, ends)[sides].all(axis=1)
        rims = ends[np.bincount(sides[kept].ravel(), minlength=len(ends)) == 1]
        strays = np.bincount(triangles[kept].ravel(), minlength=len(points)) == 0
        area = shapely.build_area(shapely.multilinestrings(points[rims])) if len(rims) else None
        parts = [area, shapely.multipoints(points[strays]) if strays.any() else None]
    lengths = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    spacing = float(np.median(lengths)) if len(lengths) else 1.0
    wider = shapely.buffer(
        parts, spacing / 2, cap_style="square", join_style="mitre", mitre_limit=2
    )
    return shapely.union_all(wider), ends, spacing
