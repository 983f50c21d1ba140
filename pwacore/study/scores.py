"""Measures of a fit other than its objective."""

import numpy as np
from scipy import sparse

from pwacore.problem.coefficients import plane_coefficients
from pwacore.results.result import Result
from pwacore.runtime.arrays import Ints

_ROUNDING = 1e-12


def adjusted_rand_index(first: Ints, second: Ints) -> float:
    """1 for equal partitions and about 0 for unrelated ones. Negative labels are left out."""

    def pairs(sizes: Ints) -> int:
        return int((sizes * (sizes - 1) // 2).sum())

    known = (first >= 0) & (second >= 0)
    size = int(known.sum())
    table = sparse.csr_array((np.ones(size, np.int64), (first[known], second[known])))
    both, in_first, in_second = map(pairs, (table.data, table.sum(axis=1), table.sum(axis=0)))
    if both == in_first == in_second:
        return 1.0
    by_chance = in_first * in_second / (size * (size - 1) // 2)
    return (both - by_chance) / ((in_first + in_second) / 2 - by_chance)


def distance_from_planes(result: Result) -> float:
    """How far the fitted values stray, at most, from the plane through those of their region."""
    inside, axis = result.labels >= 0, result.channel_axis
    fitted = result.fitted[..., None] if axis is None else np.moveaxis(result.fitted, axis, -1)
    fitted = fitted[inside]
    points, labels = np.argwhere(inside).astype(np.int32, order="C"), result.labels[inside]
    planes = plane_coefficients(points, labels, fitted)[labels]
    flat = planes[:, 0] + np.einsum("sa,sac->sc", points, planes[:, 1:])
    distance = float(np.abs(fitted - flat).max())
    return distance if distance > _ROUNDING * np.abs(fitted).max() else 0.0
