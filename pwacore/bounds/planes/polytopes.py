"""Convex polytopes of planes, whose vertices are exact up to one rounding.

A facet fixes the plane's value at a cell or its rise over one, to a whole number of `quantum`.
It is stored as one integer: that level, then the row of `normals`. A vertex is a row of
six: its three facets, and the bits of its three coefficients. No cut passes through a vertex, so
each has three facets, and two vertices are the ends of an edge if they share two.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwacore.bounds.planes.costs import RegionCosts
from pwacore.bounds.planes.slopes import MOST_CELLS, Corners
from pwacore.runtime.arrays import Floats
from pwacore.runtime.jit import bare_kernel, wide

Longs = NDArray[np.int64]

MOST_VERTICES = 64
WIDTH = 6
_ROW_BITS, _LEVEL_BITS = 22, 40
MOST_SAMPLES = (1 << _ROW_BITS) - 3
_LOW_BITS = _LEVEL_BITS // 2


class Space(NamedTuple):
    """The planes that a region which undercuts its duals may have."""

    normals: Longs
    """`(1, row, column)` of the cell nearest to each sample, then the three unit vectors."""
    cell: float
    """A power of two. Any cut of a polytope is valid, so a sample need not lie on its cell."""
    quantum: float
    """A power of two, over a thousand times the rounding error of a vertex's value at a sample."""
    reach: Floats
    """For each arc within such a region, how far its plane's rise can be from that of the data."""
    in_line: bool
    """Whether such a region may lie on one line."""


def first_polytope(graph: RegionCosts, corners: Corners, duals: Floats) -> tuple[Space, Longs]:
    """The space for these capped duals or any lower ones, and the vertices of a box around it."""
    size, others = len(duals), graph.neighbours
    spare = duals + graph.alone
    reach = np.maximum(spare[:, None] + spare[others] - 2 * graph.halves, 0)
    reach *= (1 + 1e-9) / np.minimum(graph.weights[:, None], graph.weights[others])
    finest = math.ldexp(1.0, math.frexp(graph.points.max() / (MOST_CELLS**0.5 - 2))[1])
    cell = graph.resolution if corners.whole else finest
    extent, largest = graph.points.max(axis=0) / cell + 1, np.abs(graph.values).max()
    slopes = corners.steepest(np.abs(graph.values[others] - graph.values[:, None]) + reach) * cell
    if corners.whole:
        slopes = np.minimum(slopes, 4 * largest * extent[::-1])
    limits = np.r_[largest + slopes @ extent, slopes]
    quantum = math.ldexp(1.0, math.frexp(2.1 * limits[0])[1] - _LEVEL_BITS)
    normals = np.r_[np.c_[np.ones(size), np.rint(graph.points / cell)], np.eye(3)].astype(np.int64)
    levels = np.array(list(itertools.product((-1, 1), repeat=3))) * (limits // quantum + 2)
    facets = (levels.astype(np.int64) << _ROW_BITS) + size + np.arange(3)
    planes = levels * quantum / [1, cell, cell]
    return Space(normals, cell, quantum, reach, corners.whole), np.c_[facets, planes.view(np.int64)]


@bare_kernel
def halve(space: Space, vertices: Longs, sample: int, halves: Longs) -> tuple[int, int]:
    """Cut a polytope in the middle of its values at `sample`, into `halves[0]` and `halves[1]`.

    Returns their numbers of vertices; zeros if it is too thin or has too many to be cut.
    `halves[2]` is overwritten.
    """
    count, planes = len(vertices), vertices.view(np.float64)
    heights = halves[2].view(np.float64)[:, 0]
    row, column = space.normals[sample, 1] * space.cell, space.normals[sample, 2] * space.cell
    low, high = np.inf, -np.inf
    for v in range(count):
        heights[v] = (planes[v, 3] + planes[v, 4] * row + planes[v, 5] * column) / space.quantum
        low, high = min(low, heights[v]), max(high, heights[v])
    if high - low < 4 * MOST_VERTICES or count + 2 > MOST_VERTICES:
        return 0, 0
    level, v = wide((low + high) / 2), 0
    while v < count:
        level, v = (level + 1, 0) if abs(heights[v] - level) < 0.25 else (level, v + 1)
    facet, below, above = (level << _ROW_BITS) + sample, 0, 0
    for v in range(count):
        side, at = (0, below) if heights[v] < level else (1, above)
        for k in range(WIDTH):
            halves[side, at, k] = vertices[v, k]
        below, above = below + 1 - side, above + side
    new = 0
    for v in range(below):
        f, g, h = halves[0, v, 0], halves[0, v, 1], halves[0, v, 2]
        for w in range(above):
            p, q, r = halves[1, w, 0], halves[1, w, 1], halves[1, w, 2]
            has_f = (f == p) | (f == q) | (f == r)
            has_g = (g == p) | (g == q) | (g == r)
            has_h = (h == p) | (h == q) | (h == r)
            if wide(has_f) + wide(has_g) + wide(has_h) == 2:
                vertex = halves[0, below + new]
                _meet(space, f if has_f else g, h if has_h else g, facet, vertex)
                for k in range(WIDTH):
                    halves[1, above + new, k] = vertex[k]
                new += 1
    return below + new, above + new


@bare_kernel
def _meet(space: Space, f: int, g: int, h: int, vertex: Longs) -> None:
    """The vertex of three facets, by Cramer's rule in integers."""
    vertex[0], vertex[1], vertex[2] = f, g, h
    mask, normals, plane = (1 << _ROW_BITS) - 1, space.normals, vertex.view(np.float64)
    determinant = 0
    for k in range(3):
        a, b = (k + 1) % 3, (k + 2) % 3
        high = low = 0  # a whole level times a minor may need 81 bits
        for _ in range(3):
            p, q, level = g & mask, h & mask, f >> _ROW_BITS
            minor = normals[p, a] * normals[q, b] - normals[p, b] * normals[q, a]
            determinant += normals[f & mask, 0] * minor if k == 0 else 0
            high += (level >> _LOW_BITS) * minor
            low += (level & ((1 << _LOW_BITS) - 1)) * minor
            f, g, h = g, h, f
        total = (high + (low >> _LOW_BITS)) * 2.0**_LOW_BITS + (low & ((1 << _LOW_BITS) - 1))
        plane[3 + k] = total / determinant * (space.quantum / space.cell if k else space.quantum)
