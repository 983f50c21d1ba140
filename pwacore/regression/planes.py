"""Planes through the samples of a region."""

import numpy as np

from pwacore.regression.simplex import least_absolute
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel, vector_kernel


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
