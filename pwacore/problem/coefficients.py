"""The coefficients of planes, from their values at the samples."""

import numpy as np

from pwacore.graph.components import group
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import kernel


def plane_coefficients(
    points: Floats | Ints, labels: Ints, fitted: Floats, flatness: float = 1e-6
) -> Floats:
    """`(regions, 1 + ndim, channels)` of values that are planar on each region: intercept first.

    A region that is thinner than `flatness` is level across.
    """
    ends = _ends_of_runs(points, labels)
    members, starts = group(labels[ends])
    sizes, members = np.diff(starts), ends[members]
    where, values = points[members].astype(np.float64), fitted[members]
    centres = np.add.reduceat(where, starts[:-1]) / sizes[:, None]
    levels = np.add.reduceat(values, starts[:-1]) / sizes[:, None]
    where -= np.repeat(centres, sizes, axis=0)
    values -= np.repeat(levels, sizes, axis=0)
    # Along its own axes a thin region's scatter keeps its digits.
    scatter = np.add.reduceat(where[:, :, None] * where[:, None], starts[:-1])
    axes, wide = np.zeros_like(scatter), sizes > 1
    axes[wide] = np.linalg.eigh(scatter[wide])[1]
    where = np.einsum("ij,ijk->ik", where, np.repeat(axes, sizes, axis=0))
    slopes = np.zeros((len(sizes), where.shape[1], values.shape[1]))
    for axis in reversed(range(where.shape[1])):
        along = where[:, axis, None]
        squares = np.add.reduceat(along * along, starts[:-1])
        squares[squares <= flatness**2 * sizes[:, None]] = np.inf
        slopes[:, axis] = np.add.reduceat(along * values, starts[:-1]) / squares
        values -= along * np.repeat(slopes[:, axis], sizes, axis=0)
    slopes = axes @ slopes
    intercepts = levels[:, None] - centres[:, None] @ slopes
    return np.concatenate([intercepts, slopes], axis=1)


@kernel
def _ends_of_runs(points: Floats | Ints, labels: Ints) -> Ints:
    """The samples that settle a plane: all but those midway between two of their own region."""
    ends, count = np.empty(len(labels), np.int32), 0
    for i in range(len(labels)):
        midway = 0 < i < len(labels) - 1 and labels[i - 1] == labels[i] == labels[i + 1]
        if midway:
            for axis in range(points.shape[1]):
                midway &= points[i - 1, axis] + points[i + 1, axis] == 2 * points[i, axis]
        if not midway:
            ends[count] = i
            count += 1
    return ends[:count]
