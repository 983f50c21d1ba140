"""Planes through the samples of a region."""

import numpy as np

from pwacore.problem.arrays import Bools, Floats, Ints
from pwacore.problem.jit import kernel, vector_kernel
from pwacore.problem.lattice import group
from pwacore.problem.regression import least_absolute


@vector_kernel
def plane_basis(members: Ints, points: Ints) -> Floats:
    """An orthogonal basis `(rank, samples)` of the planes on `members`, with unit mean square."""
    size = len(members)
    basis = np.ones((1 + points.shape[1], size))
    rank = 1
    for axis in range(points.shape[1]):
        row = basis[rank]
        for i in range(size):
            row[i] = points[members[i], axis] - points[members[0], axis]
        _project_out(basis[:rank], row)
        square = 0.0
        for i in range(size):
            square += row[i] * row[i]
        if square > 1e-12:
            scale = np.sqrt(size / square)
            for i in range(size):
                row[i] *= scale
            rank += 1
    return basis[:rank]


@kernel
def subtract_plane(basis: Floats, residual: Floats, weights: Floats, stop: Bools) -> float:
    """Subtract the plane of least absolute error, and return a lower bound on that error.

    `basis` is from `plane_basis`. If `stop` is raised, the least-squares plane has to do.
    """
    _project_out(basis, residual)
    if stop[0]:
        return 0.0
    return least_absolute(basis.copy(), residual, weights, np.abs(residual), stop)


@vector_kernel
def _project_out(basis: Floats, values: Floats) -> None:
    for j in range(len(basis)):
        overlap = 0.0
        for i in range(len(values)):
            overlap += basis[j, i] * values[i]
        overlap /= len(values)
        for i in range(len(values)):
            values[i] -= overlap * basis[j, i]


def plane_coefficients(points: Ints, labels: Ints, fitted: Floats) -> Floats:
    """`(regions, 1 + ndim, channels)` of values that are planar on each region: intercept first.

    A region too thin to settle a slope is level across.
    """
    ends = _ends_of_runs(points, labels)
    members, starts = group(labels[ends])
    sizes, members = np.diff(starts), ends[members]
    where, values = points[members].astype(np.float64), fitted[members]
    centres = np.add.reduceat(where, starts[:-1]) / sizes[:, None]
    levels = np.add.reduceat(values, starts[:-1]) / sizes[:, None]
    where -= np.repeat(centres, sizes, axis=0)
    values -= np.repeat(levels, sizes, axis=0)
    scatter = np.add.reduceat(where[:, :, None] * where[:, None], starts[:-1])
    trend = np.add.reduceat(where[:, :, None] * values[:, None], starts[:-1])
    slopes, wide = np.zeros_like(trend), sizes > 1
    slopes[wide] = np.linalg.pinv(scatter[wide], rcond=1e-13, hermitian=True) @ trend[wide]
    intercepts = levels[:, None] - centres[:, None] @ slopes
    return np.concatenate([intercepts, slopes], axis=1)


@kernel
def _ends_of_runs(points: Ints, labels: Ints) -> Ints:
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
