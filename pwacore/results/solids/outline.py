"""A footprint for points that come without one."""

from typing import Any

import numpy as np
import shapely
from scipy.spatial import Delaunay

from pwacore.results.solids.cells import GRID, Arrangement, directed_edges
from pwacore.results.solids.lines import Line, extended, straight_lines
from pwacore.runtime.arrays import Floats

_LONGEST = 4.0  # spacings; a triangle with a longer side spans a yard or a bay
_LEAST_HOLE = 4.0  # square metres; a smaller hole is a chimney or a skylight
_MARGIN = 0.35  # spacings between the outermost points and the true edge
_WALL_COST = 0.25  # spacings: the area that a metre of outline must gain


def outline_of(xy: Floats, gradients: Floats) -> Any:
    """A polygon with straight sides round the positions, square where they allow it.

    `gradients` are those of the faces, largest first. Eaves are level, so they give the direction.
    """
    corners = xy[Delaunay(xy).simplices]
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    spacing = float(np.median(sides))
    rough = shapely.coverage_union_all(
        shapely.polygons(corners[sides.max(1) <= _LONGEST * spacing])
    )
    rough = shapely.make_valid(rough).buffer(_MARGIN * spacing, join_style="mitre", mitre_limit=1.5)
    parts = [
        shapely.Polygon(
            p.exterior, [h for h in p.interiors if shapely.Polygon(h).area > _LEAST_HOLE]
        )
        for p in shapely.get_parts(rough)
    ]
    rough = shapely.union_all(parts)

    tails, heads, _ = directed_edges(shapely.get_parts(rough.simplify(spacing)))
    outward = (heads - tails)[:, ::-1] * [1, -1]
    lengths = np.hypot(*outward.T)
    links = []
    for ring in shapely.get_rings(shapely.orient_polygons(shapely.get_parts(rough))):
        at = np.arange(0, ring.length, spacing / 2)
        before, middle, after = (
            shapely.get_coordinates(shapely.line_interpolate_point(ring, place % ring.length))
            for place in (at - spacing, at, at + spacing)
        )
        across = (after - before)[:, ::-1] * [1, -1]
        across *= 0.5 * spacing / np.maximum(np.hypot(*across.T), GRID)[:, None]
        links.append(np.stack([middle - across, middle + across], axis=1))
    sloping = gradients[np.hypot(*gradients.T) > 0.15]
    direction = _direction(outward / lengths[:, None], lengths, sloping[:1])
    lines: list[Line] = []
    evidence = []
    for line, middles in straight_lines(np.concatenate(links), direction, [], spacing):
        lines.append((line[0], float(np.median(middles @ line[0]))))
        evidence.append(middles)

    frame = shapely.set_precision(shapely.box(*rough.buffer(2 * spacing).bounds), GRID)
    cut = Arrangement.cut(frame, extended(lines, evidence))
    covered = shapely.area(shapely.intersection(cut.cells, rough))
    costs = np.c_[covered, shapely.area(cut.cells) - covered]
    sizes = np.hypot(*(cut.vertices[cut.edges[:, 0]] - cut.vertices[cut.edges[:, 1]]).T)
    inside = cut.label(costs, lambda edges, a, b: _WALL_COST * spacing * sizes[edges] * (a != b))
    straight = shapely.union_all(cut.cells[inside == 1]).simplify(3 * GRID)
    faithful = straight.symmetric_difference(rough).area < 0.5 * spacing * rough.length
    return straight if faithful else rough.simplify(spacing / 2)


def _direction(normals: Floats, lengths: Floats, gradient: Floats) -> Floats:
    """The main angle of an outline, modulo a right angle; a gradient's, if that agrees."""
    turns = (normals @ [1, 1j]) ** 4
    agree = (turns[:, None] / turns).real > np.cos(np.radians(40))
    weights = lengths**2
    main = np.angle((turns * weights)[agree[(agree @ weights).argmax()]].sum()) / 4
    for angle in np.arctan2(gradient[:, 1], gradient[:, 0]):
        if np.cos(4 * (angle - main)) > np.cos(np.radians(20)):
            return np.array([angle])
    return np.array([main])
