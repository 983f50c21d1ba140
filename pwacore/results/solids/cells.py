"""Cutting a polygon into cells, and giving each cell a label by expansion moves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from pwacore.graph.mincut import minimum_cut
from pwacore.runtime.arrays import Floats, Ints

GRID = 0.001  # metres; every vertex lies on it
OUTSIDE = -1
_SWEEPS = 3


@dataclass(frozen=True)
class Arrangement:
    """The cells into which segments cut a polygon."""

    cells: Any
    """An array of shapely polygons."""
    vertices: Floats
    """`(v, 2)`."""
    edges: Ints
    """`(e, 2)` numbers of vertices."""
    sides: Ints
    """`(e, 2)`: the cell on the left of each edge, and the one on its right or `OUTSIDE`."""

    @classmethod
    def cut(cls, polygon: Any, segments: Floats) -> "Arrangement":
        reach = shapely.box(*polygon.bounds).buffer(0.1, join_style="mitre")
        lines = shapely.intersection(shapely.linestrings(segments), reach) if len(segments) else []
        network = shapely.union_all([polygon.boundary, *lines], grid_size=GRID)
        cells = shapely.get_parts(shapely.polygonize([network]))
        cells = cells[shapely.contains(polygon, shapely.point_on_surface(cells))]
        tails, heads, owners = directed_edges(cells)
        keys = np.rint(np.r_[tails, heads] / GRID) @ [1, 1j]
        places, numbers = np.unique(keys, return_inverse=True)
        tail, head = numbers.reshape(2, -1)
        left = dict(
            zip(zip(tail.tolist(), head.tolist(), strict=True), owners.tolist(), strict=True)
        )
        rows = [(*edge, cell, left.get(edge[::-1], OUTSIDE)) for edge, cell in left.items()]
        table = np.array([row for row in rows if row[2] > row[3]], np.int32)
        return cls(cells, np.c_[places.real, places.imag] * GRID, table[:, :2], table[:, 2:])

    def locate(self, xy: Floats) -> tuple[Ints, Ints]:
        """The numbers of the positions that lie in a cell, and of those cells."""
        cell, point = shapely.STRtree(shapely.points(xy)).query(self.cells, "intersects")
        return point, cell

    def label(self, costs: Floats, parting: Any) -> Ints:
        """The labels that about minimise the `(cells, labels)` costs plus those of boundaries.

        `parting(edges, a, b)` is the cost of the labels `a` and `b` on the two sides of each of the
        numbered edges. It must be a metric.
        """
        inner = np.flatnonzero(self.sides[:, 1] != OUTSIDE)
        (tails, heads), size = self.sides[inner].T, len(costs)
        labels = costs.argmin(axis=1).astype(np.int32)
        neighbours, columns = _paired_table(size, tails, heads)
        count, unchanged = costs.shape[1], 0
        for move in range(_SWEEPS * count if len(inner) else 0):
            offered = np.full(len(inner), move % count)
            now = parting(inner, labels[tails], labels[heads])
            tail_moves = parting(inner, offered, labels[heads])
            head_moves = parting(inner, labels[tails], offered)
            # Kolmogorov and Zabih's split of an edge's four costs into two gains and an arc.
            gain = costs[np.arange(size), labels] - costs[:, move % count] - 1e-9
            gain += np.bincount(tails, now - tail_moves, size)
            gain += np.bincount(heads, tail_moves, size)
            capacity = np.zeros(neighbours.shape)
            capacity[heads, columns ^ 1] = np.maximum(tail_moves + head_moves - now, 0)
            moved = minimum_cut(neighbours, capacity, gain) & (labels != move % count)
            labels[moved] = move % count
            unchanged = 1 if moved.any() else unchanged + 1
            if unchanged == count:
                break
        return np.asarray(labels)


def directed_edges(polygons: Any) -> tuple[Floats, Floats, Ints]:
    """The start and the end of every edge, with its polygon on the left; and that polygon."""
    rings, owners = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    same = ring[1:] == ring[:-1]
    return corners[:-1][same], corners[1:][same], owners[ring[1:][same]]


def _paired_table(size: int, tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
    """The table of neighbours that `minimum_cut` takes, and each edge's column at its tail."""
    out, into, columns = [0] * size, [0] * size, []
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        taken = out[tail] | into[head]
        free = ~taken & (taken + 1)
        out[tail], into[head] = out[tail] | free, into[head] | free
        columns.append(2 * free.bit_length() - 2)
    found = np.array(columns, np.int32)
    neighbours = np.full((size, found.max(initial=0) + 2), -1, np.int32)
    neighbours[tails, found], neighbours[heads, found + 1] = heads, tails
    return neighbours, found
