"""Joining regions into surfaces: neighbours, and parts that go on behind a hole or an object."""

import math
from typing import NamedTuple

import numpy as np

from pwacore.regression.moments import Triple, covariance, plane_of, planes_of
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import kernel
from pwacore.tasks.surfaces.moments import COUNT, N_MOMENTS

_LEVELS = np.r_[np.geomspace(0.1, 1, 10), 1, 1]
"""Shares of what is allowed, so that the best pairs join first. The last two catch up."""
_MOST_RUNS_BETWEEN = 6
_BEHIND = 1.3  # a gap that an object covers counts this many times as wide as a hole
_WIDEST_GAP = 0.7  # times the width of the smaller part; over more, any two fit some plane
_GAP_AS_STEP = 0.1  # resolutions for each cell of a gap, in the order of the links

# How far a part may lie from the joint plane, in resolutions, is the product of two factors.
_FOR_SMALL_PARTS, _WIDTH_FOR_FULL = 0.5, 0.65  # warp grows with the width, a share of the frame's
FOR_NO_STEP, _LESS_PER_STEP, _FOR_HIGH_STEPS = 1.5, 0.6, 0.5  # a picture is no part of its wall
# The angle between a part and the joint plane, in radians.
_MOST_ANGLE = 0.14
_SLIGHT_TILT = 0.5  # resolutions; with less, noise decides the angle
_WARP_ANGLE = 0.06  # with less, and no step, the whole tolerance is allowed
# Hysteresis: a pair on the verge of joining does as it did in the last frame.
_AS_BEFORE, _UNLIKE_BEFORE = 2.0, 0.4


class _Links(NamedTuple):
    pairs: Ints
    """Two regions, the lower first."""
    gaps: Floats
    """The cells between them."""
    steps: Floats
    """The difference of their planes there."""


def join(
    labels: Ints,
    values: Floats,
    moments: Floats,
    tolerance: float,
    resolution: float,
    focal: float,
    former: Ints,
) -> Ints:
    """The surface of each region, numbered from 0. With `focal` 0, angles do not count.

    `former` is each region's surface in the last frame, or −1.
    """
    planes = planes_of(moments)
    turned = labels.T.copy(), values.T.copy(), planes[:, [0, 2, 1]].copy()
    across, down = _links(labels, values, planes, resolution), _links(*turned, resolution)
    pairs = np.concatenate([across.pairs, down.pairs])
    gaps, steps = np.append(across.gaps, down.gaps), np.append(across.steps, down.steps)
    keys = pairs[:, 0].astype(np.int64) * len(moments) + pairs[:, 1]
    keys, pair = np.unique(keys, return_inverse=True)
    narrowest, trust = np.full(len(keys), np.inf), 1 / (1 + gaps) ** 2
    np.minimum.at(narrowest, pair, gaps)
    steps = np.abs(np.bincount(pair, steps * trust) / np.bincount(pair, trust)) / resolution
    order = np.argsort(steps + _GAP_AS_STEP * narrowest, kind="stable")
    pairs = np.column_stack(np.divmod(keys[order], len(moments))).astype(np.int32)
    links, side = _Links(pairs, narrowest[order], steps[order]), math.sqrt(labels.size)
    a, b = former[pairs.T]
    ease = np.where(np.minimum(a, b) < 0, 1.0, np.where(a == b, _AS_BEFORE, _UNLIKE_BEFORE))
    roots = _merge(links, ease, moments.copy(), tolerance, resolution, side, focal)
    return np.unique(roots, return_inverse=True)[1].astype(np.int32)


@kernel
def _links(labels: Ints, values: Floats, planes: Floats, resolution: float) -> _Links:
    """A link wherever on a row only holes and higher values lie between two regions.

    Higher is nearer, in inverse depth and in a height map alike.
    """
    rows, columns = labels.shape
    most = rows
    for i in range(rows):
        for j in range(1, columns):
            most += (_MOST_RUNS_BETWEEN + 1) * (labels[i, j] != labels[i, j - 1])
    pairs, gaps, steps, count = np.empty((most, 2), np.int32), np.empty(most), np.empty(most), 0
    ends, lowest = np.empty(columns, np.int32), np.empty(columns)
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
                    a, b = min(label, labels[i, end]), max(label, labels[i, end])
                    if a == b:
                        break
                    if between >= min(values[i, end], values[i, j]) - resolution:
                        pairs[count, 0], pairs[count, 1] = a, b
                        gaps[count] = (j - end - 1) * (1 if earlier == run else _BEHIND)
                        step = planes[a, 0] - planes[b, 0] + (planes[a, 1] - planes[b, 1]) * i
                        steps[count] = step + (planes[a, 2] - planes[b, 2]) * (j + end) / 2
                        count += 1
                    between = min(between, lowest[earlier])
                run += 1
                lowest[run] = np.inf
            ends[run], lowest[run] = j, min(lowest[run], values[i, j])
    return _Links(pairs[:count], gaps[:count], steps[:count])


@kernel
def _merge(
    links: _Links,
    ease: Floats,
    moments: Floats,
    tolerance: float,
    resolution: float,
    side: float,
    focal: float,
) -> Ints:
    """Join two parts if their joint plane stays close to the plane of each; return the roots."""
    parent, both = np.empty(len(moments), np.int32), np.empty(N_MOMENTS)
    for region in range(len(parent)):
        parent[region] = region
    for share in _LEVELS:
        for link in range(len(links.pairs)):
            level = share * ease[link]
            a, b, step = links.pairs[link, 0], links.pairs[link, 1], links.steps[link]
            while parent[a] != a:
                a = parent[a]
            while parent[b] != b:
                b = parent[b]
            links.pairs[link, 0], links.pairs[link, 1] = a, b = min(a, b), max(a, b)
            width = np.sqrt(min(moments[a, COUNT], moments[b, COUNT]))
            if a == b or links.gaps[link] > level * _WIDEST_GAP * width:
                continue
            for k in range(N_MOMENTS):
                both[k] = moments[a, k] + moments[b, k]
            joint, close = plane_of(both), True
            allowed = (
                level * resolution * min(_FOR_SMALL_PARTS + width / (_WIDTH_FOR_FULL * side), 1)
            )
            allowed *= max(FOR_NO_STEP - _LESS_PER_STEP * step, _FOR_HIGH_STEPS)
            for part in (a, b):
                distance, tilt, angle = departure(moments[part], joint, focal)
                is_warp = focal > 0 and step <= 1 and angle <= level * _WARP_ANGLE
                close &= distance <= (tolerance if is_warp else allowed)
                close &= tilt <= _SLIGHT_TILT * resolution or angle <= level * _MOST_ANGLE
            if close:
                parent[b] = a
                for k in range(N_MOMENTS):
                    moments[a, k] = both[k]
    for region in range(len(parent)):  # a parent never comes after its child
        parent[region] = parent[parent[region]]
    return parent


@kernel
def departure(sums: Floats, joint: Triple, focal: float) -> Triple:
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
