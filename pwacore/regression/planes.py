"""Planes through the samples of a region."""

import numpy as np

from pwacore.regression.simplex import least_absolute
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel, vector_kernel


@vector_kernel
def plane_basis(members: Ints, points: Floats, flatness: float) -> Floats:
    """An orthogonal basis `(rank, samples)` of the planes on `members`, with unit mean square.

    This is Gram–Schmidt with the widest axis first, until the rest are thinner than `flatness`.
    """
    size, terms = len(members), 1 + points.shape[1]
    basis = np.ones((terms, size))
    for axis in range(terms - 1):
        for i in range(size):
            basis[1 + axis, i] = points[members[i], axis] - points[members[0], axis]
    for rank in range(1, terms):
        widest, most = rank, 0.0
        for row in range(rank, terms):
            _project_out(basis[rank - 1 : rank], basis[row])
            square = 0.0
            for i in range(size):
                square += basis[row, i] * basis[row, i]
            if square > most:
                widest, most = row, square
        if most <= flatness * flatness * size:
            return basis[:rank]
        scale = np.sqrt(size / most)
        for i in range(size):
            basis[widest, i], basis[rank, i] = basis[rank, i], basis[widest, i] * scale
    return basis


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
