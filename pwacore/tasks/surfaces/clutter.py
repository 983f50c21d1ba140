"""Telling true planes from the facets of round things, from foliage, and from ramps at a jump."""

import math
from typing import NamedTuple

import numpy as np

from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel
from pwacore.tasks.surfaces.moments import COUNT
from pwacore.tasks.surfaces.runs import Runs

_DRAWN = 500  # samples of a surface suffice for its shape
_AT_ONCE = 256  # facets, which keeps memory in proportion to their number
_ROUGH = 1.1  # resolutions; what merely lies within the limit on samples has 1.4
_EDGE_ON = 10.0  # 1 / cosine of the angle to the ray: 84°, where sensors only blend two depths
_LARGEST_BLEND = 0.02  # of the frame; more is far ground
_PARABOLA = 2 * math.sqrt(180)  # an arc's length times its turn, over its deviation from a line


class _Curve(NamedTuple):
    """What a surface must exceed, in all three, to count as curved."""

    degrees: float
    """By which its normal turns."""
    radii: float
    """Of curvature, in its depth."""
    significance: float
    """The curve's part of its error, over the rest."""


_ROUND = (_Curve(15, 12, 0.8), _Curve(40, 5, 0.9), _Curve(8, 1, 2.3))
"""A mug, a ball, and anything that is plainly bent. A warped wall or a cushioned seat is none."""
_FACET = _Curve(8, 2.5, 0.4)
"""Too little by itself, but enough for a small convex surface beside another."""
_LARGEST_FACET = 0.009  # of the frame
_BESIDE = 0.8  # of the sum of their widths, between the centres of two facets in space


def is_clutter(
    runs: Runs, values: Floats, moments: Floats, planes: Floats, resolutions: Floats, focal: float
) -> Bools:
    """For each label, from a quadratic fit. With `focal` 0 only roughness counts."""
    counts = moments[:, COUNT]
    strides = (counts // _DRAWN + 1).astype(np.int32)
    gram = _gram(runs, values, planes, moments[:, 1:3] / counts[:, None], strides)
    gram /= gram[:, :1, :1]
    design, target = gram[:, :6, :6], gram[:, :6, 6:]
    fit = np.linalg.solve(design + np.eye(6) * (1e-6 * design + 1e-9), target)
    curve = np.sqrt(np.abs((fit * target).sum(axis=(1, 2))))
    rest = np.sqrt(np.abs(gram[:, 6, 6] - curve**2))
    clutter: Bools = rest > _ROUGH * resolutions
    if focal == 0:
        return clutter

    # Seen along the ray through its centre, a surface's slopes in space are these.
    level = moments[:, 3] / counts
    slopes = planes[:, 1:] * (focal / level)[:, None]
    secant = np.sqrt(1 + (slopes**2).sum(axis=1))
    hessian = fit[:, [3, 4, 4, 5], 0] * [2, 1, 1, 2] * (focal / level)[:, None]
    hessian = hessian.reshape(-1, 2, 2)
    scatter = hessian @ design[:, 1:3, 1:3] @ hessian  # of the slopes over the surface
    uphill = np.einsum("ki,kij,kj->k", slopes, scatter, slopes) / secant**2
    turn = np.sqrt(12 * np.abs(scatter[:, 0, 0] + scatter[:, 1, 1] - uphill)) / secant

    def exceeds(least: _Curve) -> Bools:
        is_tight = turn**2 * secant * level > least.radii * _PARABOLA * curve
        is_plain = curve > least.significance * rest
        return np.asarray((turn > math.radians(least.degrees)) & is_tight & is_plain)

    is_convex = np.einsum("kij,kji->k", hessian, design[:, 1:3, 1:3]) < 0
    facets = np.flatnonzero(exceeds(_FACET) & is_convex & (counts < _LARGEST_FACET * values.size))
    places = np.c_[moments[facets, 1:3] / counts[facets, None], focal * np.log(level[facets])]
    clutter[facets] |= _has_neighbour(places, _BESIDE * np.sqrt(counts[facets]))
    clutter |= (secant > _EDGE_ON) & (counts < _LARGEST_BLEND * values.size)
    return np.asarray(clutter | np.any([*map(exceeds, _ROUND)], axis=0))


def _has_neighbour(centres: Floats, radii: Floats) -> Bools:
    """Which balls touch another."""
    squares = (centres**2).sum(axis=1)
    touches = np.empty(len(radii), bool)
    for first in range(0, len(radii), _AT_ONCE):
        some = np.s_[first : first + _AT_ONCE]
        apart = squares[some, None] + squares - 2 * centres[some] @ centres.T
        touches[some] = (apart < (radii[some, None] + radii) ** 2).sum(axis=1) > 1
    return touches


@kernel
def _gram(runs: Runs, values: Floats, planes: Floats, centres: Floats, strides: Ints) -> Floats:
    """Sums of the products of 1, u, v, u², uv, v² and the residual, about each label's centre."""
    gram, due = np.zeros((len(planes), 7, 7)), np.zeros(len(planes), np.int32)
    for run in range(len(runs.rows)):
        i, label = runs.rows[run], runs.labels[run]
        j = runs.starts[run] + due[label]
        while j < runs.stops[run]:
            u, v = i - centres[label, 0], j - centres[label, 1]
            residual = values[i, j] - planes[label, 0] - planes[label, 1] * i - planes[label, 2] * j
            terms = 1.0, u, v, u * u, u * v, v * v, residual
            for a in range(7):
                for b in range(7):
                    gram[np.uint32(label), a, b] += terms[a] * terms[b]
            j += strides[label] + i % min(strides[label], 3)  # out of step with the rows
        due[label] = j - runs.stops[run]
    return gram
