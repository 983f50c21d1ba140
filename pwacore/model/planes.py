"""Planes through the samples of a region."""

import numpy as np

from pwacore.model.arrays import Bools, Floats, Ints
from pwacore.model.jit import kernel, vector_kernel
from pwacore.model.regression import least_absolute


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
    sizes = np.bincount(labels)
    centres, levels, scatter, trend = _moments(points, labels, fitted, sizes)
    slopes = np.zeros_like(trend)
    wide = sizes > 1
    slopes[wide] = np.linalg.pinv(scatter[wide], rcond=1e-13, hermitian=True) @ trend[wide]
    intercepts = levels[:, None] - centres[:, None] @ slopes
    return np.concatenate([intercepts, slopes], axis=1)


@kernel
def _moments(
    points: Ints, labels: Ints, fitted: Floats, sizes: Ints
) -> tuple[Floats, Floats, Floats, Floats]:
    count, ndim, channels = len(sizes), points.shape[1], fitted.shape[1]
    centres, levels = np.zeros((count, ndim)), np.zeros((count, channels))
    scatter, trend = np.zeros((count, ndim, ndim)), np.zeros((count, ndim, channels))
    for i in range(len(labels)):
        for axis in range(ndim):
            centres[labels[i], axis] += points[i, axis]
        for channel in range(channels):
            levels[labels[i], channel] += fitted[i, channel]
    for region in range(count):
        for axis in range(ndim):
            centres[region, axis] /= sizes[region]
        for channel in range(channels):
            levels[region, channel] /= sizes[region]
    for i in range(len(labels)):
        region = labels[i]
        for axis in range(ndim):
            away = points[i, axis] - centres[region, axis]
            for other in range(ndim):
                scatter[region, axis, other] += away * (points[i, other] - centres[region, other])
            for channel in range(channels):
                trend[region, axis, channel] += away * (
                    fitted[i, channel] - levels[region, channel]
                )
    return centres, levels, scatter, trend
