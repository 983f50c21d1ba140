"""Samples with rays of their own, as the frames of one to six pinhole cameras at the viewpoint."""

import math
from dataclasses import dataclass

import numpy as np

from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel

_ONE_VIEW = math.cos(math.radians(65))  # beyond, a pinhole's rim is stretched too much
_OVERLAP = 1.15  # of a cube's face, so that a surface is seen from both sides of an edge
_FILLED = 0.92  # of the pixels where there are samples
_GROWTH = 1.2
_DRAWN = 4000  # rays, which choose the axes
_LEAST_SPREAD = 0.25  # pixels; a triangle of samples with less than half this area has no slope


@dataclass(frozen=True, eq=False)
class View:
    samples: Ints
    """Those that it sees."""
    is_home: Bools
    """For each of them, whether no other view sees it better."""
    places: Floats
    """`(2, samples)`: row and column, not rounded."""
    inverse: Floats
    """One over the depth along this view's axis."""
    shape: tuple[int, int]
    focal: float
    cosines: Floats
    """Of each ray's angle to the axis."""
    filled: float
    """The share of its pixels that have a sample, where there are samples at all."""

    @property
    def pixels(self) -> Ints:
        row, column = (self.places + 0.5).astype(np.int32)
        return np.asarray(row * self.shape[1] + column)

    def depths(self) -> Floats:
        """At the centre of each pixel, to which the nearest sample is moved along the slope."""
        return 1 / _render(self.places, self.inverse, *self.shape)


def cameras_for(points: Floats, ranges: Floats) -> list[tuple[Floats, float]]:
    """For each view its axes as rows, the optical one last, and the tangent of half its width.

    `points` is `(3, n)`. The axes follow the rays, so that rings lie along the rows in any frame.
    """
    step = len(ranges) // _DRAWN + 1
    rays = points[:, ::step] / ranges[::step]
    mean = rays.mean(axis=1)
    ahead = mean / (np.linalg.norm(mean) or 1.0)
    if (ahead @ points > _ONE_VIEW * ranges).all():
        down = np.linalg.eigh(np.cov(rays, bias=True) + np.outer(ahead, ahead))[1][:, 0]
        across = np.cross(down, ahead)
        across /= np.linalg.norm(across)
        return [(np.array([np.cross(ahead, across), across, ahead]), np.inf)]
    axes = np.linalg.eigh(rays @ rays.T)[1].T
    orders = ([0, 1, 2], [0, 2, 1], [1, 2, 0])
    return [(axes[k] * [[1], [1], [sense]], _OVERLAP) for k in orders for sense in (1, -1)]


def view_of(points: Floats, axes: Floats, reach: float) -> View | None:
    """With the smallest pixels that leave few holes; `None` if it is nobody's home."""
    samples, tangents, inverse = _project(points, np.ascontiguousarray(axes), reach)
    is_home = (np.abs(tangents).max(axis=0) <= 1) | (reach == np.inf)
    if not is_home.any():
        return None
    cosines = 1 / np.sqrt(1 + np.square(tangents).sum(axis=0))
    tangents -= tangents.min(axis=1, keepdims=True)
    spans = tangents.max(axis=1)
    side = max(math.sqrt(spans.prod() / len(samples) / 2), spans.max() / len(samples), 1e-9)
    while True:
        rows, columns = (int(span / side + 0.5) + 1 for span in spans)
        filled = 1.0 if min(rows, columns) < 4 else _share_filled(tangents, side, rows, columns)
        if filled >= _FILLED:
            places, shape = tangents / side, (rows, columns)
            return View(samples, is_home, places, inverse, shape, 1 / side, cosines, filled)
        side *= _GROWTH


@kernel
def _project(points: Floats, axes: Floats, reach: float) -> tuple[Ints, Floats, Floats]:
    """The samples within `reach`, their tangents, and their inverse depths."""
    samples, found, count = np.empty(points.shape[1], np.int32), np.empty(points.shape), 0
    for k in range(len(samples)):
        x, y, z = points[0, k], points[1, k], points[2, k]
        down = axes[0, 0] * x + axes[0, 1] * y + axes[0, 2] * z
        across = axes[1, 0] * x + axes[1, 1] * y + axes[1, 2] * z
        depth = axes[2, 0] * x + axes[2, 1] * y + axes[2, 2] * z
        if depth > 0 and max(abs(down), abs(across)) < reach * depth:
            found[0, count], found[1, count], found[2, count] = (
                down / depth,
                across / depth,
                1 / depth,
            )
            samples[count], count = k, count + 1
    return samples[:count], found[:2, :count].copy(), found[2, :count]


@kernel
def _share_filled(tangents: Floats, side: float, rows: int, columns: int) -> float:
    """Of the pixels near a sample on both sides, the share that has one, on the worse axis."""
    filled = np.zeros((rows, columns), np.int32)
    for k in range(tangents.shape[1]):
        filled[int(tangents[0, k] / side + 0.5), int(tangents[1, k] / side + 0.5)] = 1
    count = down = across = paired = 0
    for i in range(1, rows - 1):
        for j in range(1, columns - 1):
            count += filled[i, j]
            paired += filled[i, j] * filled[i + 1, j] * filled[i, j + 1]
            down += (1 - filled[i, j]) * filled[i - 1, j] * filled[i + 1, j]
            across += (1 - filled[i, j]) * filled[i, j - 1] * filled[i, j + 1]
    return count / (count + max(down, across)) if 2 * paired > count else 0.0


@kernel
def _render(places: Floats, inverse: Floats, rows: int, columns: int) -> Floats:
    nearest, offsets = np.full((rows, columns), np.nan), np.ones((rows, columns, 2))
    for k in range(len(inverse)):
        i, j = int(places[0, k] + 0.5), int(places[1, k] + 0.5)
        down, across = places[0, k] - i, places[1, k] - j
        if down**2 + across**2 < offsets[i, j, 0] ** 2 + offsets[i, j, 1] ** 2:
            nearest[i, j], offsets[i, j, 0], offsets[i, j, 1] = inverse[k], down, across
    centred = np.full((rows, columns), np.nan)
    for i in range(rows):
        for j in range(columns):
            # Of the planes through this sample and two neighbours, the gentlest leans on no jump.
            value, least = nearest[i, j], np.inf
            centred[i, j] = value
            for di in range(-1 if i else 1, 2 if i + 1 < rows else 0, 2):
                for dj in range(-1 if j else 1, 2 if j + 1 < columns else 0, 2):
                    a = di + offsets[i + di, j, 0] - offsets[i, j, 0]
                    b = offsets[i + di, j, 1] - offsets[i, j, 1]
                    c = offsets[i, j + dj, 0] - offsets[i, j, 0]
                    d = dj + offsets[i, j + dj, 1] - offsets[i, j, 1]
                    if abs(a * d - b * c) < _LEAST_SPREAD:
                        continue
                    first, second = nearest[i + di, j] - value, nearest[i, j + dj] - value
                    down = (first * d - second * b) / (a * d - b * c)
                    across = (second * a - first * c) / (a * d - b * c)
                    moved = value - down * offsets[i, j, 0] - across * offsets[i, j, 1]
                    if abs(down) + abs(across) < least and moved > 0:
                        least, centred[i, j] = abs(down) + abs(across), moved
    return centred
