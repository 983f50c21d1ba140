"""The first ten of `regression.moments`, summed along the runs of a frame."""

import numpy as np

from pwacore.regression.moments import planes_of
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import vector_kernel
from pwacore.tasks.surfaces.runs import Runs, runs_of

COUNT, N_MOMENTS = 0, 10  # every weight is 1


def moments_of(runs: Runs, values: Floats) -> Floats:
    """A row for each label up to the greatest."""
    return sum_moments(runs, values, np.zeros((runs.labels.max(initial=-1) + 1, 3)), np.inf)


def trimmed_moments(labels: Ints, values: Floats, limit: float) -> Floats:
    """The moments of each label, without samples more than `limit` off a first fit."""
    runs = runs_of(labels)
    whole = moments_of(runs, values)
    trimmed = sum_moments(runs, values, planes_of(whole), limit)
    return np.where(2 * trimmed[:, :1] > whole[:, :1], trimmed, whole)


@vector_kernel
def sum_moments(runs: Runs, values: Floats, planes: Floats, limit: float) -> Floats:
    """For each label, the moments of its samples within `limit` of its plane."""
    moments = np.zeros((len(planes), N_MOMENTS))
    for run in range(len(runs.rows)):
        i, label = runs.rows[run], runs.labels[run]
        level, slope = planes[label, 0] + planes[label, 1] * i, planes[label, 2]
        count = sum_j = sum_v = sum_jj = sum_jv = sum_vv = 0.0
        for j in range(np.uint64(runs.starts[run]), np.uint64(runs.stops[run])):
            at, value = float(j), values[i, j]
            near = 1.0 if abs(value - level - slope * at) <= limit else 0.0
            count, sum_j, sum_v = count + near, sum_j + near * at, sum_v + near * value
            sum_jj, sum_jv = sum_jj + near * at * at, sum_jv + near * at * value
            sum_vv += near * value * value
        firsts = count, count * i, sum_j, sum_v
        sums = (*firsts, count * i * i, sum_j * i, sum_jj, sum_v * i, sum_jv, sum_vv)
        for k in range(N_MOMENTS):
            moments[label, k] += sums[k]
    return moments
