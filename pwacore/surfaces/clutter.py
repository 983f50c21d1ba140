"""Telling true planes from the facets of round things, from foliage, and from ramps at a jump."""

import math

import numpy as np

from pwacore.problem.arrays import Bools, Floats, Ints
from pwacore.problem.jit import kernel
from pwacore.surfaces.moments import COUNT

_DRAWN = 500  # samples of a surface suffice for its shape
_ROUGH = 1.1  # tolerances; what merely lies within the limit on samples has 1.4
_EDGE_ON = 10.0  # 1 / cosine of the angle to the ray: 84°, where sensors only blend two depths
_PARABOLA = 2 * math.sqrt(180)  # an arc's length times its turn, over its deviation from a line
_ROUND = ((10, 10.0, 0.7), (40, 4.0, 0.7), (10, 0.0, 3.0))
"""A surface is round if, for one of these, its normal turns by that many degrees, its depth is that
many radii of curvature, and the curve is that many times the rest of its error. They are a mug, a
ball, and anything that is plainly bent. A warped wall and a box with rounded edges are none."""


def is_clutter(
    labels: Ints, values: Floats, moments: Floats, planes: Floats, tolerance: float, focal: float
) -> Bools:
    """For each label, from a quadratic fit. With `focal` 0 only roughness counts."""
    counts = moments[:, COUNT]
    strides = (counts // _DRAWN + 1).astype(np.int32)
    gram = _gram(labels, values, planes, moments[:, 1:3] / counts[:, None], strides)
    gram /= gram[:, :1, :1]
    design, target = gram[:, :6, :6], gram[:, :6, 6:]
    fit = np.linalg.solve(design + np.eye(6) * (1e-6 * design + 1e-9), target)
    curve = np.sqrt(np.abs((fit * target).sum(axis=(1, 2))))
    rest = np.sqrt(np.abs(gram[:, 6, 6] - curve**2))
    clutter: Bools = rest > _ROUGH * tolerance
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
    for degrees, radii, significance in _ROUND:
        is_tight = turn**2 * secant * level > radii * _PARABOLA * curve
        clutter |= (turn > math.radians(degrees)) & is_tight & (curve > significance * rest)
    return np.asarray(clutter | (secant > _EDGE_ON))


@kernel
def _gram(labels: Ints, values: Floats, planes: Floats, centres: Floats, strides: Ints) -> Floats:
    """Sums of the products of 1, u, v, u², uv, v² and the residual, about each label's centre."""
    gram, terms = np.zeros((len(planes), 7, 7)), np.ones(7)
    due = np.zeros(len(planes), np.int32)
    for i in range(len(labels)):
        for j in range(labels.shape[1]):
            label = labels[i, np.uint32(j)]
            if label < 0:
                continue
            due[np.uint32(label)] -= 1
            if due[np.uint32(label)] > 0:
                continue
            due[label] = strides[label] + i % min(strides[label], 3)  # out of step with the rows
            u, v = i - centres[label, 0], j - centres[label, 1]
            terms[1], terms[2], terms[3], terms[4], terms[5] = u, v, u * u, u * v, v * v
            terms[6] = values[i, j] - planes[label, 0] - planes[label, 1] * i - planes[label, 2] * j
            for a in range(7):
                for b in range(7):
                    gram[label, a, b] += terms[a] * terms[b]
    return gram
