"""Sums of values that a plane makes 0, and the big-M rows that hold them to it unless cut."""

import math

import numpy as np
from scipy import sparse

from pwacore.milp.rows import Rows
from pwacore.problem.problem import Problem
from pwacore.runtime.arrays import EPSILON, Floats, Ints

SECOND_DIFFERENCE = np.array([1.0, -2.0, 1.0])
UNNOTICED = 1e-10
"""By a solver's tolerances, in a number near 1."""

_CERTAIN = 100  # a sum of the data this many times what the residuals can absorb


def bounded_sum_rows(
    problem: Problem,
    samples: Ints,
    factors: Floats,
    edges: Ints,
    share: float = 1.0,
    least_m: float = 0.0,
) -> Rows:
    """`|Σ factors · w[samples]| ≤ share · M · Σ x[edges]` over `[x, w]`, for each row and channel.

    M is the most that the left side can be at an optimum. Where the data is so far from a plane
    that some edge must be cut, the row says just that, and needs no M. Pad `edges` with −1.
    """
    channels, first_value = problem.channels, problem.graph.n_edges
    slots, edges = per_channel(problem, samples), edges.repeat(channels, axis=0)
    factors = np.broadcast_to(factors, samples.shape).repeat(channels, axis=0)
    rows, shape = np.arange(len(slots))[:, None], (len(slots), first_value + problem.values.size)
    sums = matrix_of(rows, first_value + slots, factors, shape)
    absorbed = (problem.radius[slots // channels] * np.abs(factors)).sum(axis=1)
    data = np.r_[np.zeros(first_value), problem.values.ravel()]
    curvature, doubt = careful_product(sums, data, absorbed)
    certain = np.abs(curvature) - doubt > _CERTAIN * absorbed
    most = np.maximum(np.abs(curvature) + doubt + absorbed, least_m)
    cuts = matrix_of(rows, edges.clip(0), share * (edges >= 0), shape)
    allowed = sparse.diags_array(most) @ cuts
    bounded = Rows.at_most(sparse.vstack([sums - allowed, -sums - allowed], format="csr"), 0.0)
    covers = Rows.at_most(-cuts, -1.0)
    return Rows.stack([bounded.select(np.tile(~certain, 2)), covers.select(certain)])


def careful_product(
    matrix: sparse.csr_array, vector: Floats, unit: Floats | float
) -> tuple[Floats, Floats]:
    """`matrix @ vector`, and how far each entry may be off.

    Where large terms cancel, as sentinels do, the small ones that they would swamp are kept, if
    they would be noticed beside `unit`.
    """
    totals = matrix @ vector
    # A factor that is no power of two has been rounded itself, and rounds its product.
    rounded = abs(matrix)
    sizes = rounded @ np.abs(vector)
    rounded.data[np.frexp(rounded.data)[0] == 0.5] = 0
    doubt = 4 * EPSILON * sizes
    terms = matrix.data * vector[matrix.indices]
    for row in np.flatnonzero(doubt > UNNOTICED * (np.abs(totals) + unit)).tolist():
        totals[row] = math.fsum(terms[matrix.indptr[row] : matrix.indptr[row + 1]].tolist())
        doubt[row] = 0
    return totals, doubt + 64 * EPSILON * (rounded @ np.abs(vector))


def per_channel(problem: Problem, samples: Ints) -> Ints:
    """Rows of samples as rows of positions in `w`, one for each channel."""
    slots = samples[:, None, :] * problem.channels + np.arange(problem.channels)[:, None]
    return slots.reshape(-1, samples.shape[1])


def matrix_of(
    rows: object, columns: object, entries: object, shape: tuple[int, int]
) -> sparse.csr_array:
    """A sparse matrix from arrays that broadcast together."""
    i, j, data = (
        part.ravel() for part in np.broadcast_arrays(*map(np.asarray, (rows, columns, entries)))
    )
    return sparse.csr_array((data.astype(np.float64), (i, j)), shape)
