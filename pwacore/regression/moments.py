"""Least-squares planes from sums, which add up when two parts are joined.

A sample has the value `v` at the position `(i, j)`, and a plane is an intercept and the slopes
along `i` and `j`. A row of moments holds the sums of 1, i, j, v, i², ij, j², iv, jv and v², and the
number of samples. Squares lose digits, so centre map coordinates and values first.

More generally a plane predicts `plane · (h, i, j)`, where `h` takes the place of 1 in the sums.
That weights a sample, if all four numbers are scaled, and lets `(h, i, j)` be a ray in space.
"""

import numpy as np

from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import kernel, wide

COUNT, N_MOMENTS = 10, 11
Triple = tuple[float, float, float]

_RIDGE = 1e-9  # keeps the system of a thin part regular, and leaves it level across


@kernel
def sum_moments(labels: Ints, positions: Floats, values: Floats, count: int) -> Floats:
    """`(count, N_MOMENTS)` from `(n, 2)` positions. Samples with a negative label are left out."""
    moments = np.zeros((count, N_MOMENTS))
    for k in range(len(labels)):
        if labels[k] >= 0:
            add_sample(moments, wide(labels[k]), 1.0, positions[k, 0], positions[k, 1], values[k])
    return moments


@kernel
def add_sample(moments: Floats, row: int, h: float, i: float, j: float, v: float) -> None:
    terms = h * h, h * i, h * j, h * v, i * i, i * j, j * j, i * v, j * v, v * v, 1.0
    for k in range(N_MOMENTS):
        moments[row, k] += terms[k]


@kernel
def planes_of(moments: Floats) -> Floats:
    """`(rows, 3)`; NaN for a row with no sample."""
    planes = np.empty((len(moments), 3))
    for k in range(len(moments)):
        planes[k, 0], planes[k, 1], planes[k, 2] = plane_of(moments[k])
    return planes


@kernel
def plane_of(sums: Floats) -> Triple:
    """The least-squares plane of one row."""
    share = 1 / sums[0]
    mean_i, mean_j, mean_v = sums[1] * share, sums[2] * share, sums[3] * share
    ii, ij, jj = covariance(sums)
    ii, jj = ii + _RIDGE * (1 + ii + jj), jj + _RIDGE * (1 + ii + jj)
    iv, jv = sums[7] * share - mean_i * mean_v, sums[8] * share - mean_j * mean_v
    inverse = 1 / (ii * jj - ij * ij)
    down, across = (iv * jj - jv * ij) * inverse, (jv * ii - iv * ij) * inverse
    return mean_v - down * mean_i - across * mean_j, down, across


@kernel
def covariance(sums: Floats) -> Triple:
    """Of the positions: `i`, both, `j`."""
    share = 1 / sums[0]
    mean_i, mean_j = sums[1] * share, sums[2] * share
    return (
        sums[4] * share - mean_i * mean_i,
        sums[5] * share - mean_i * mean_j,
        sums[6] * share - mean_j * mean_j,
    )


@kernel
def mean_square(sums: Floats, plane: Triple) -> float:
    """The mean square of the values of `plane` at the positions of a part."""
    a, b, c = plane
    squares = a * a * sums[0] + b * b * sums[4] + c * c * sums[6]
    return float(
        abs(squares + 2 * (a * b * sums[1] + a * c * sums[2] + b * c * sums[5])) / sums[COUNT]
    )


@kernel
def departure(sums: Floats, plane: Triple) -> float:
    """The root mean square distance of a part's own plane from `plane`. Noise does not count."""
    a, b, c = plane_of(sums)
    return float(np.sqrt(mean_square(sums, (a - plane[0], b - plane[1], c - plane[2]))))


@kernel
def join_coplanar(moments: Floats, pairs: Ints, limit: float) -> Ints:
    """For each part the lowest part that it is joined to. Only the `(m, 2)` `pairs` may join.

    The best pair joins first, while the joint plane departs from neither part's own by more than
    `limit`. Each join looks through all pairs, which suits up to some thousands.
    """
    moments, pairs, both = moments.copy(), pairs.copy(), np.empty(N_MOMENTS)
    roots, costs = np.empty(len(moments), np.int32), np.empty(len(pairs))
    for part in range(len(roots)):
        roots[part] = part
    kept = -1
    while True:
        best, least = -1, limit
        for pair in range(len(pairs)):
            a, b = pairs[pair, 0], pairs[pair, 1] = roots[pairs[pair, 0]], roots[pairs[pair, 1]]
            if a != b and kept in (-1, np.int64(a), np.int64(b)):
                for k in range(N_MOMENTS):
                    both[k] = moments[a, k] + moments[b, k]
                joint = plane_of(both)
                costs[pair] = np.maximum(departure(moments[a], joint), departure(moments[b], joint))
            if a != b and costs[pair] <= least:
                best, least = pair, costs[pair]
        if best < 0:
            break
        kept, gone = min(pairs[best, 0], pairs[best, 1]), max(pairs[best, 0], pairs[best, 1])
        roots[gone] = kept
        for k in range(N_MOMENTS):
            moments[kept, k] += moments[gone, k]
    for part in range(len(roots)):  # a parent never comes after its child
        roots[part] = roots[roots[part]]
    return roots
