"""The shell of a building, from its footprint and the faces of its points.

As in City3D and roofer, candidate lines cut the footprint into cells and each cell takes a face.
Coordinates are metres from an origin near the building.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy.spatial import Delaunay, QhullError

from pwacore.results.solids.cells import GRID, OUTSIDE, Arrangement, directed_edges
from pwacore.results.solids.lines import boundary_segments
from pwacore.results.solids.shell import Facet, shell_over
from pwacore.results.solids.tidying import collapsed, make_planes_meet
from pwacore.results.solids.tiling import CLEARANCE, Subdivision
from pwacore.runtime.arrays import Floats, Ints

# Costs are volumes: a point's error times its share of the area, or a length times these.
_CREASE_COST, _STEP_COST = 0.01, 0.04
_FULL_STEP = 0.3  # metres; a higher one costs no more
_MOST_ERROR = 2.0  # metres
_OTHER_FACE = 0.05  # metres of error added where a point is on another face than its cell
_CLUTTER_WEIGHT = 0.3  # of points on no face
_OVERREACH_COST = 0.05  # for a plane that goes on above or below all of its points
_HEADROOM = 0.1  # metres that a roof stays above the floor
_FORBIDDEN = 1e6
_MOST_SHIFT = 0.3  # metres by which tidying may raise or lower a vertex
# Each attempt multiplies the cost of boundaries, and removes edges below a length in metres.
_ATTEMPTS = {1.0: (0.5, 0.2, 0.05), 2.5: (0.3, 0.05), 8.0: (0.3, 0.05)}


@dataclass(frozen=True)
class FacePoints:
    """A building's points with their faces, and the faces' planes."""

    points: Floats
    labels: Ints
    planes: Floats

    def links(self) -> tuple[Ints, float]:
        """The `(m, 2)` edges of a triangulation of the points on faces, and their spacing."""
        on = np.flatnonzero(self.labels >= 0)
        try:
            starts, heads = Delaunay(self.points[on, :2]).vertex_neighbor_vertices
        except (QhullError, ValueError):
            return np.empty((0, 2), np.int32), 1.0
        tails = np.repeat(np.arange(len(on)), np.diff(starts))
        links = on[np.c_[tails, heads][tails < heads]]
        lengths = np.hypot(*(self.points[links[:, 0], :2] - self.points[links[:, 1], :2]).T)
        spacing = float(np.median(lengths))
        return links[lengths <= max(6 * spacing, 2.5)], spacing

    def spreads(self) -> Floats:
        """For each face a square root of the covariance of its plane, for points of unit noise."""
        terms = np.c_[np.ones(len(self.points)), self.points[:, :2]]
        parts = (terms[self.labels == face] for face in range(len(self.planes)))
        sums = np.array([part.T @ part + 1e-3 * np.eye(3) for part in parts]).reshape(-1, 3, 3)
        return np.asarray(np.linalg.inv(np.linalg.cholesky(sums)).transpose(0, 2, 1))


def clean_parts(footprint: Any) -> list[Any]:
    """The polygons of a footprint on the grid, without the pinches that no solid can have."""
    parts = []
    for part in shapely.get_parts(shapely.set_precision(footprint.simplify(2 * GRID), GRID)):
        corners = shapely.get_coordinates(part)
        rings = 1 + len(part.interiors)
        repeats = len(np.unique(corners, axis=0)) < len(corners) - rings
        if repeats or shapely.minimum_clearance(part) < 2 * CLEARANCE:
            for distance in (0.01, -0.02, 0.01):  # a closing, then an opening
                part = part.buffer(distance, join_style="mitre")
            part = shapely.set_precision(part.simplify(5 * GRID), GRID)
        parts += [each for each in shapely.get_parts(part) if not each.is_empty]
    return parts


def roofed(part: Any, faces: FacePoints, floor: int, spare: float) -> list[Facet] | None:
    """The shell over one polygon, or `None`. Where no face can lie, it is level at `spare`."""
    links, spacing = faces.links()
    corners, ends, _ = directed_edges([part])
    walls, xy = np.stack([corners, ends], axis=1), faces.points[:, :2]
    cut = Arrangement.cut(
        part, boundary_segments(xy, faces.labels, faces.planes, links, walls, spacing)
    )
    planes, spreads = np.r_[faces.planes, [[spare, 0, 0]]], np.r_[faces.spreads(), [np.eye(3) / 10]]
    heights = planes[:, 0] + cut.vertices @ planes[:, 1:].T
    costs = _cell_costs(cut, faces, heights, floor * GRID, spacing)
    lengths = np.hypot(*(cut.vertices[cut.edges[:, 0]] - cut.vertices[cut.edges[:, 1]]).T)
    for smoothing, reaches in _ATTEMPTS.items():

        def parting(edges: Ints, a: Ints, b: Ints, factor: float = smoothing) -> Floats:
            u, v = cut.edges[edges].T
            jump = np.abs(heights[u, a] - heights[u, b]) + np.abs(heights[v, a] - heights[v, b])
            each = _CREASE_COST * (a != b) + _STEP_COST * np.minimum(jump / (2 * _FULL_STEP), 1)
            return np.asarray(factor * lengths[edges] * each)

        rough = Subdivision.dissolved(cut, cut.label(costs, parting), planes, corners)
        for reach in reaches:
            tiling = collapsed(rough, reach)
            if make_planes_meet(tiling, spreads, _MOST_SHIFT) and (
                facets := shell_over(tiling, floor)
            ):
                return [(kind, f if f < len(faces.planes) else -1, r) for kind, f, r in facets]
    return None


def prism(part: Any, floor: int, top: float) -> list[Facet] | None:
    """The shell of a polygon with a level roof."""
    cut = Arrangement.cut(part, np.empty((0, 2, 2)))
    level, corners = np.zeros(len(cut.cells), np.int32), shapely.get_coordinates(part)
    facets = shell_over(Subdivision.dissolved(cut, level, np.array([[top, 0, 0]]), corners), floor)
    return facets and [(kind, -1, rings) for kind, _, rings in facets]


def _cell_costs(
    cut: Arrangement, faces: FacePoints, heights: Floats, floor: float, spacing: float
) -> Floats:
    """`(cells, faces + 1)`. The last column is of the spare plane, the last resort."""
    size, count = len(cut.cells), len(faces.planes)
    point, cell = cut.locate(faces.points[:, :2])
    inside, labels = faces.points[point], faces.labels[point]
    weights = np.where(labels >= 0, 1, _CLUTTER_WEIGHT) * 0.8 * spacing**2
    owners, corners = cut.sides.T.ravel(), np.r_[cut.edges[:, 0], cut.edges[:, 1]]
    lowest, highest = np.full((size, count + 1), np.inf), np.full((size, count + 1), -np.inf)
    np.minimum.at(lowest, owners[owners != OUTSIDE], heights[corners[owners != OUTSIDE]])
    np.maximum.at(highest, owners[owners != OUTSIDE], heights[corners[owners != OUTSIDE]])
    areas, costs = shapely.area(cut.cells), np.empty((size, count + 1))
    for face, plane in enumerate(faces.planes):
        errors = np.minimum(
            np.abs(plane[0] + inside[:, :2] @ plane[1:] - inside[:, 2]), _MOST_ERROR
        )
        errors += _OTHER_FACE * ((labels != face) & (labels >= 0))
        own = faces.points[faces.labels == face, 2]
        beyond = np.maximum(own.min() - lowest[:, face], highest[:, face] - own.max())
        costs[:, face] = np.bincount(cell, weights * errors, size)
        costs[:, face] += _OVERREACH_COST * areas * np.maximum(beyond - 0.5, 0)
    costs[:, count] = (_MOST_ERROR + _OTHER_FACE) * (np.bincount(cell, weights, size) + areas)
    costs[lowest < floor + _HEADROOM] = _FORBIDDEN
    return costs
