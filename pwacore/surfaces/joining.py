"""Joining regions into surfaces: neighbours, and parts that go on behind a hole or an object."""

import numpy as np
from numpy.typing import NDArray

from pwacore.problem.arrays import Floats, Ints
from pwacore.problem.jit import kernel
from pwacore.surfaces.moments import COUNT, N_MOMENTS, Triple, covariance, plane_of

_Links = NDArray[np.int64]

_LEVELS = np.r_[np.geomspace(0.1, 1, 10), 1, 1]
"""Shares of what is allowed, so that the best pairs join first. The last two catch up."""
_MOST_RUNS_BETWEEN = 6
_BEHIND = 2  # a gap that an object covers counts this many times as wide as a hole
P = np.array([0.5, 0.84, 0.5, 0.14, 0.8])


def join(labels: Ints, values: Floats, moments: Floats, tolerance: float, focal: float) -> Ints:
    """The surface of each region, numbered from 0. With `focal` 0, angles do not count."""
    across = _links(labels, values, tolerance)
    down = _links(np.ascontiguousarray(labels.T), np.ascontiguousarray(values.T), tolerance)
    links = np.concatenate([across, down])
    links = links[np.argsort(links[:, 2], kind="stable")]
    narrowest = np.unique(links[:, 0] * len(moments) + links[:, 1], return_index=True)[1]
    side = float(np.sqrt(labels.size))
    roots = _merge(links[np.sort(narrowest)], moments.copy(), tolerance, side, focal, P)
    return np.unique(roots, return_inverse=True)[1].astype(np.int32)


@kernel
def _links(labels: Ints, values: Floats, tolerance: float) -> _Links:
    """Two regions and their gap, wherever on a row only holes and higher values part them.

    Higher is nearer, in inverse depth and in a height map alike.
    """
    rows, columns = labels.shape
    runs = rows
    for i in range(rows):
        for j in range(1, columns):
            runs += labels[i, j] != labels[i, j - 1]
    links, count = np.empty((runs * (_MOST_RUNS_BETWEEN + 1), 3), np.int64), 0
    ends, lowest = np.empty(columns, np.int64), np.empty(columns)
    for i in range(rows):
        run = -1
        for j in range(columns):
            label = labels[i, j]
            if label < 0:
                continue
            if j == 0 or labels[i, j - 1] != label:
                between = np.inf
                for earlier in range(run, max(run - _MOST_RUNS_BETWEEN - 1, -1), -1):
                    end = ends[earlier]
                    other = labels[i, end]
                    if other == label:
                        break
                    if between >= min(values[i, end], values[i, j]) - tolerance:
                        links[count, 0], links[count, 1] = min(label, other), max(label, other)
                        links[count, 2] = (j - end - 1) * (1 if earlier == run else _BEHIND)
                        count += 1
                    between = min(between, lowest[earlier])
                run += 1
                lowest[run] = np.inf
            ends[run], lowest[run] = j, min(lowest[run], values[i, j])
    return links[:count]


@kernel
def _merge(
    links: _Links, moments: Floats, tolerance: float, side: float, focal: float, P: Floats
) -> Ints:
    """Join two parts if their joint plane stays close to the plane of each; return the roots."""
    parent, both = np.empty(len(moments), np.int32), np.empty(N_MOMENTS)
    for region in range(len(parent)):
        parent[region] = region
    for level in _LEVELS:
        for link in range(len(links)):
            a, b = links[link, 0], links[link, 1]
            while parent[a] != a:
                a = parent[a]
            while parent[b] != b:
                b = parent[b]
            links[link, 0], links[link, 1] = a, b = min(a, b), max(a, b)
            width = np.sqrt(min(moments[a, COUNT], moments[b, COUNT]))
            if a == b or links[link, 2] > level * P[4] * width:
                continue
            for k in range(N_MOMENTS):
                both[k] = moments[a, k] + moments[b, k]
            joint, close = plane_of(both), True
            allowed = level * tolerance * min(P[0] + width / (P[1] * side), 1.0)
            for part in (a, b):
                distance, tilt, angle = _departure(moments[part], joint, focal)
                close &= distance <= allowed
                close &= tilt <= P[2] * tolerance or angle <= level * P[3]
            if close:
                parent[b] = a
                for k in range(N_MOMENTS):
                    moments[a, k] = both[k]
    for region in range(len(parent)):  # a parent never comes after its child
        parent[region] = parent[parent[region]]
    return parent


@kernel
def _departure(sums: Floats, joint: Triple, focal: float) -> Triple:
    """How a part's plane differs from `joint`.

    The root mean square of the difference over the part; that of the tilt alone; and the angle.
    """
    level, down, across = plane_of(sums)
    turn_i, turn_j = down - joint[1], across - joint[2]
    offset = level - joint[0] + (turn_i * sums[1] + turn_j * sums[2]) / sums[COUNT]
    ii, ij, jj = covariance(sums)
    tilt = abs(turn_i * turn_i * ii + 2 * turn_i * turn_j * ij + turn_j * turn_j * jj)
    angle = 0.0
    if focal > 0:  # seen along the ray through the part, a normal is (slopes, value / focal)
        ahead = (sums[3] / sums[COUNT] / focal) ** 2
        lengths = (down**2 + across**2 + ahead) * (joint[1] ** 2 + joint[2] ** 2 + ahead)
        cosine = (down * joint[1] + across * joint[2] + ahead) / np.sqrt(lengths)
        angle = np.sqrt(2 * abs(1 - cosine))
    return np.sqrt(offset * offset + tilt), np.sqrt(tilt), angle
