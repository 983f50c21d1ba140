"""The noise of scattered points, and their penalty when none is given."""

import numpy as np

from pwacore.graph.triangulation import principal_axes
from pwacore.noise.images import (
    FLAT,
    PER_DEVIATION,
    PER_RELIEF,
    draw_samples,
    relief_of,
    typical_weight,
)
from pwacore.noise.outliers import tame_range
from pwacore.noise.signals import signal_penalty
from pwacore.runtime.arrays import Floats

_NEAREST = 10  # more would seldom lie on one face, and fewer leave a plane too free
_CALM = 0.25  # the quantile of neighbourhoods that counts: the others may hold a crease or a stray
_USUAL_EDGES = 3.0  # for each point of a triangulation in the plane


def point_deviation(points: Floats, samples: Floats) -> Floats:
    """The standard deviation of each channel's noise, from the planes of small neighbourhoods."""
    from scipy.spatial import KDTree
    from scipy.stats import chi2

    points = principal_axes(points)
    count = min(_NEAREST, max(len(points) // 2, points.shape[1] + 2))
    if (freedom := count - points.shape[1] - 1) < 1 or count > len(points):
        return np.zeros(samples.shape[1])
    near = KDTree(points, balanced_tree=False).query(points[draw_samples(len(points))], count)[1]
    arms, values = (
        part[near] - part[near].mean(axis=1, keepdims=True) for part in (points, samples)
    )
    residuals = values - arms @ (np.linalg.pinv(arms, rcond=1e-9) @ values)
    squares = np.quantile(np.square(residuals).sum(axis=1), _CALM, axis=0)
    return np.asarray(np.sqrt(squares / chi2.ppf(_CALM, freedom)))


def point_penalty(points: Floats, n_edges: int, samples: Floats, weights: Floats) -> float:
    """A cost per cut edge for `samples`, `(n, channels)`: the rule for images, in their units.

    It scales with the samples, and ignores the units, the origin and the directions of the axes.
    """
    points = principal_axes(points)
    size, ndim = points.shape
    if ndim == 1:
        order = np.argsort(points[:, 0], kind="stable")
        return signal_penalty(points[order, 0], samples[order], weights[order])
    drawn = draw_samples(size)
    tame = np.stack([np.clip(values, *tame_range(values[drawn])) for values in samples.T], axis=1)
    relief = np.array([relief_of(points[drawn], values[drawn]) for values in tame.T])
    wanted = np.maximum(PER_DEVIATION * point_deviation(points, tame), PER_RELIEF * relief)
    penalty = float(wanted[wanted > FLAT * np.abs(tame).max(axis=0)].sum())
    penalty = penalty or float(np.ptp(samples, axis=0).sum()) or 1.0  # for one plane any will do
    # A denser graph has more edges, and longer ones, across the same boundary.
    crossings = max(n_edges / size / _USUAL_EDGES, 1.0) ** (1 + 1 / ndim)
    return float(penalty * typical_weight(weights[drawn]) / crossings)
