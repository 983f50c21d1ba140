"""The surfaces of samples that each have their own ray: clouds, and frames through any lens."""

import math
from typing import NamedTuple

import numpy as np

from pwacore.graph.components import components, renumber
from pwacore.graph.graph import pair_keys
from pwacore.regression.moments import N_MOMENTS, add_sample
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import warn
from pwacore.runtime.jit import kernel, wide
from pwacore.solving.budget import Budget
from pwacore.tasks.surfaces.cells import quantile
from pwacore.tasks.surfaces.frame import Found, Hints, least_size, surfaces_in_frame
from pwacore.tasks.surfaces.views import View, cameras_for, view_of

_LIMIT = 2.0  # tolerances: the furthest that a single sample lies from its surface
_SAME_NORMAL = math.cos(math.radians(6))  # a road's camber turns it by up to 3° each way
_SHARED = 0.5  # of the smaller surface's samples in the overlap of two views
_HIDDEN, _MOST_HIDDEN = 1.25, 0.15  # times the depth of its pixel; edges and foliage give under 8%


class _Seen(NamedTuple):
    view: View
    labels: Ints
    """For each of its samples."""
    n_surfaces: int
    tolerance: float
    solid_angles: Floats
    hidden: int


def surfaces_in_cloud(points: Floats, hints: Hints, budget: Budget) -> tuple[Found, Floats]:
    """For `(3, n)` finite points other than the viewpoint; and the solid angle of each.

    A plane `q` holds the points with `q · point = 1`.
    """
    ranges = np.sqrt(np.einsum("ij,ij->j", points, points))
    min_size = hints.min_size or least_size(len(ranges))
    labels, solid_angles = np.full(len(ranges), -1, np.int32), np.zeros(len(ranges))
    if len(ranges) < 3:
        return Found(labels, np.zeros((0, 3)), hints.tolerance or 0.0, min_size), solid_angles
    median = quantile(ranges[:: len(ranges) // 10_000 + 1], 0.5)

    def look(camera: tuple[Floats, float]) -> _Seen | None:
        view = view_of(points, *camera)
        return _look(view, hints, median, min_size) if view else None

    seen = [each for each in budget.map(look, cameras_for(points, ranges)) if each]
    if sum(each.hidden for each in seen) > _MOST_HIDDEN * sum(len(s.labels) for s in seen):
        warn(
            "many points lie behind others as seen from the origin, so this cloud was merged from "
            "several viewpoints or its origin is wrong; its surfaces are not to be trusted"
        )
    elsewhere, total = np.full(len(ranges), -1, np.int32), 0
    for each in seen:
        own, home = np.where(each.labels < 0, -1, each.labels + total), each.view.is_home
        labels[each.view.samples[home]], elsewhere[each.view.samples[~home]] = own[home], own[~home]
        solid_angles[each.view.samples[home]] = each.solid_angles[home]
        total += each.n_surfaces
    sums = _ray_moments(points, labels, total) + _ray_moments(points, elsewhere, total)
    labels = renumber(labels, _across_views(labels, elsewhere, _planes(sums)))
    sizes = np.bincount(labels + 1)[1:]
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= min_size)]
    rank = np.full(len(sizes) + 1, -1, np.int32)
    rank[order] = np.arange(len(order))
    labels = rank[labels]
    tolerance = np.average([s.tolerance for s in seen], weights=[len(s.labels) for s in seen])
    planes = _planes(_ray_moments(points, labels, len(order)))
    return Found(labels, planes, hints.tolerance or float(tolerance), min_size), solid_angles


def _look(view: View, hints: Hints, median: float, min_size: int) -> _Seen:
    depths, pixels = view.depths(), view.pixels
    counts = np.bincount(pixels, minlength=depths.size)
    own = quantile(depths[depths > 0], 0.5)
    growth = (own / median) ** 2  # a tolerance holds at the median range of the whole cloud
    in_pixels = max(round(min_size * np.count_nonzero(counts) / len(pixels)), least_size(0))
    given, last = (each and each * growth for each in (hints.tolerance, hints.last_tolerance))
    found = surfaces_in_frame(depths, Hints(given, in_pixels, None, last, None, view.focal))
    limit = _LIMIT * found.tolerance / own**2
    labels = _nearest_plane(view.places, view.inverse, found.labels, found.planes, limit)
    ratios = depths.ravel()[pixels] * view.inverse
    hidden = int(np.count_nonzero((ratios > _HIDDEN) | (ratios < 1 / _HIDDEN)))
    solid_angles = view.cosines**3 / view.focal**2 / counts[pixels] / view.filled
    return _Seen(view, labels, len(found.planes), found.tolerance / growth, solid_angles, hidden)


def _across_views(labels: Ints, elsewhere: Ints, planes: Floats) -> Ints:
    """One number for the surfaces that share their samples, and face the same way."""
    count, both = len(planes), (labels >= 0) & (elsewhere >= 0)
    keys, shared = np.unique(pair_keys(labels[both], elsewhere[both], count), return_counts=True)
    a, b = (each.astype(np.int32) for each in np.divmod(keys, max(count, 1)))
    most = np.zeros(count)
    np.maximum.at(most, np.r_[a, b], np.r_[shared, shared])
    normals = planes / np.linalg.norm(planes, axis=1, keepdims=True).clip(1e-300)
    is_parallel = (normals[a] * normals[b]).sum(axis=1) >= _SAME_NORMAL
    return components(count, a, b, is_parallel & (shared >= _SHARED * np.minimum(most[a], most[b])))


def _planes(moments: Floats) -> Floats:
    """Least squares in inverse range. Any part of a ray may be 0, which `plane_of` rules out."""
    system, right = moments[:, [[0, 1, 2], [1, 4, 5], [2, 5, 6]]], moments[:, [3, 7, 8], None]
    return np.asarray((np.linalg.pinv(system, hermitian=True) @ right)[..., 0])


@kernel
def _ray_moments(points: Floats, labels: Ints, count: int) -> Floats:
    """Of the inverse range over the unit ray, in which it is linear."""
    moments = np.zeros((count, N_MOMENTS))
    for k in range(len(labels)):
        if labels[k] >= 0:
            x, y, z = points[0, k], points[1, k], points[2, k]
            inverse = 1 / np.sqrt(x * x + y * y + z * z)
            add_sample(moments, wide(labels[k]), x * inverse, y * inverse, z * inverse, inverse)
    return moments


@kernel
def _nearest_plane(
    places: Floats, inverse: Floats, cells: Ints, planes: Floats, limit: float
) -> Ints:
    """The label of each sample's pixel, or of the best pixel around if that one does not fit."""
    labels = np.full(len(inverse), -1, np.int32)
    for k in range(len(inverse)):
        row, column, least = int(places[0, k] + 0.5), int(places[1, k] + 0.5), limit
        for i in range(max(row - 1, 0), min(row + 2, len(cells))):
            for j in range(max(column - 1, 0), min(column + 2, cells.shape[1])):
                label = cells[i, j]
                if label >= 0:
                    value = planes[label, 1] * places[0, k] + planes[label, 2] * places[1, k]
                    off = abs(planes[label, 0] + value - inverse[k])
                    if off < least and (cells[row, column] >= 0 or off < limit / 4):
                        labels[k], least = label, off
    return labels
