"""Least-squares planes from sums, which add up when two parts are joined.

A row of moments holds the sums of 1, i, j, v, i², ij, j², iv and jv over the samples at row `i` and
column `j` with the value `v`. A plane is its intercept and its slopes along `i` and `j`.
"""

import numpy as np

from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import kernel, vector_kernel
from pwacore.tasks.surfaces.runs import Runs, runs_of

COUNT, N_MOMENTS = 0, 9
Triple = tuple[float, float, float]

_RIDGE = 1e-9  # keeps the system of a thin part regular, and leaves it level across


def trimmed_moments(labels: Ints, values: Floats, count: int, limit: float) -> Floats:
    """The moments of labels below `count`, without samples more than `limit` off a first fit."""
    runs = runs_of(labels)
    whole = sum_moments(runs, values, np.zeros((count, 3)), np.inf)
    trimmed = sum_moments(runs, values, planes_of(whole), limit)
    return np.where(2 * trimmed[:, :1] > whole[:, :1], trimmed, whole)


@vector_kernel
def sum_moments(runs: Runs, values: Floats, planes: Floats, limit: float) -> Floats:
    """For each label, the moments of its samples within `limit` of its plane."""
    moments = np.zeros((len(planes), N_MOMENTS))
    for run in range(len(runs.rows)):
        i, label = runs.rows[run], runs.labels[run]
        level, slope = planes[label, 0] + planes[label, 1] * i, planes[label, 2]
        count = sum_j = sum_v = sum_jj = sum_jv = 0.0
        for j in range(np.uint64(runs.starts[run]), np.uint64(runs.stops[run])):
            at, value = float(j), values[i, j]
            near = 1.0 if abs(value - level - slope * at) <= limit else 0.0
            count, sum_j, sum_v = count + near, sum_j + near * at, sum_v + near * value
            sum_jj, sum_jv = sum_jj + near * at * at, sum_jv + near * at * value
        sums = count, count * i, sum_j, sum_v, count * i * i, sum_j * i, sum_jj, sum_v * i, sum_jv
        for k in range(N_MOMENTS):
            moments[label, k] += sums[k]
    return moments


@kernel
def planes_of(moments: Floats) -> Floats:
    """`(labels, 3)`; NaN for a label with no sample."""
    planes = np.empty((len(moments), 3))
    for k in range(len(moments)):
        planes[k, 0], planes[k, 1], planes[k, 2] = plane_of(moments[k])
    return planes


@kernel
def plane_of(sums: Floats) -> Triple:
    mean_i, mean_j, mean_v = sums[1] / sums[0], sums[2] / sums[0], sums[3] / sums[0]
    ii, ij, jj = covariance(sums)
    ii, jj = ii + _RIDGE * (1 + ii + jj), jj + _RIDGE * (1 + ii + jj)
    iv, jv = sums[7] / sums[0] - mean_i * mean_v, sums[8] / sums[0] - mean_j * mean_v
    determinant = ii * jj - ij * ij
    down, across = (iv * jj - jv * ij) / determinant, (jv * ii - iv * ij) / determinant
    return mean_v - down * mean_i - across * mean_j, down, across


@kernel
def covariance(sums: Floats) -> Triple:
    """Of the positions: rows, both, columns."""
    mean_i, mean_j = sums[1] / sums[0], sums[2] / sums[0]
    return (
        sums[4] / sums[0] - mean_i * mean_i,
        sums[5] / sums[0] - mean_i * mean_j,
        sums[6] / sums[0] - mean_j * mean_j,
    )
