"""Convex polytopes of planes, whose vertices are exact up to one rounding.

A facet fixes either the plane's value at a sample or one of its slopes, to a whole number of
`quantum`. It is stored as one integer: that level, then the row of `normals`. A vertex is a row of
six: its three facets, and the bits of its three coefficients. No cut passes through a vertex, so
each has three facets, and two vertices are the ends of an edge if they share two.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwacore.bounds.planes.costs import RegionCosts
from pwacore.runtime.arrays import Floats, Offset
from pwacore.runtime.jit import bare_kernel, wide

Longs = NDArray[np.int64]

MOST_AREA = 1 << 21  # of the box around the samples, so that a row fits in its bits
MOST_VERTICES = 64
WIDTH = 6
_ROW_BITS, _LEVEL_BITS = 22, 40


class Space(NamedTuple):
    """The planes that a region which undercuts its duals may have."""

    normals: Longs
    """`(1, row, column)` of each sample, then the three unit vectors."""
    quantum: float
    """A power of two, over a thousand times the rounding error of a vertex's value at a sample."""
    steps: Floats
    """The offset of each column of `RegionCosts.neighbours`."""
    reach: Floats
    """For each arc within such a region, how far its plane's rise can be from that of the data."""


def first_polytope(
    graph: RegionCosts, offsets: tuple[Offset, ...], duals: Floats
) -> tuple[Space, Longs]:
    """The space for these duals or any lower ones, and the vertices of a box that holds it."""
    size, others = len(duals), graph.neighbours
    steps = np.array([sign * np.array(o) for o in offsets for sign in (1, -1)], np.float64)
    spare = duals + graph.alone
    reach = np.maximum(spare[:, None] + spare[others] - 2 * graph.halves, 0)
    reach *= (1 + 1e-9) / np.minimum(graph.weights[:, None], graph.weights[others])
    rises = np.where(others >= 0, np.abs(graph.values[others] - graph.values[:, None]) + reach, 0)
    extent, largest = graph.points.max(axis=0) + 1, np.abs(graph.values).max()
    slopes = np.minimum(_steepest(steps[::2], rises.max(axis=0)[::2]), 4 * largest * extent[::-1])
    limits = np.r_[largest + slopes @ extent, slopes]
    bits = min(_LEVEL_BITS, 59 - math.frexp(extent.prod())[1])
    quantum = math.ldexp(1.0, math.frexp(2.1 * limits[0])[1] - bits)
    normals = np.r_[np.c_[np.ones(size), graph.points], np.eye(3)].astype(np.int64)
    levels = np.array(list(itertools.product((-1, 1), repeat=3))) * (limits // quantum + 2)
    facets = (levels.astype(np.int64) << _ROW_BITS) + size + np.arange(3)
    return Space(normals, quantum, steps, reach), np.c_[facets, (levels * quantum).view(np.int64)]


def _steepest(steps: Floats, rises: Floats) -> Floats:
    """Limits on the two slopes, given one on the rise along each step that a region contains."""
    slopes = (np.abs(steps) * (rises / (steps**2).sum(axis=1))[:, None]).max(axis=0)
    for p, q in itertools.combinations(range(len(steps)), 2):
        area = abs(steps[p, 0] * steps[q, 1] - steps[p, 1] * steps[q, 0])
        if area:
            both = rises[p] * np.abs(steps[q, ::-1]) + rises[q] * np.abs(steps[p, ::-1])
            slopes = np.maximum(slopes, both / area)
    return np.asarray(slopes)


@bare_kernel
def halve(space: Space, vertices: Longs, sample: int, halves: Longs) -> tuple[int, int]:
    """Cut a polytope in the middle of its values at `sample`, into `halves[0]` and `halves[1]`.

    Returns their numbers of vertices; zeros if it is too thin or has too many to be cut.
    `halves[2]` is overwritten.
    """
    count, planes = len(vertices), vertices.view(np.float64)
    heights = halves[2].view(np.float64)[:, 0]
    row, column = space.normals[sample, 1], space.normals[sample, 2]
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
    mask, normals = (1 << _ROW_BITS) - 1, space.normals
    first = second = third = determinant = 0
    for _ in range(3):
        p, q, level = g & mask, h & mask, f >> _ROW_BITS
        minor = normals[p, 1] * normals[q, 2] - normals[p, 2] * normals[q, 1]
        determinant += normals[f & mask, 0] * minor
        first += level * minor
        second += level * (normals[p, 2] * normals[q, 0] - normals[p, 0] * normals[q, 2])
        third += level * (normals[p, 0] * normals[q, 1] - normals[p, 1] * normals[q, 0])
        f, g, h = g, h, f
    plane, scale = vertex.view(np.float64), space.quantum / determinant
    plane[3], plane[4], plane[5] = first * scale, second * scale, third * scale
