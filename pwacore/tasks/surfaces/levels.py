"""Parallel levels that are too narrow for the cells, and so came out as one slope: stairs."""

import numpy as np

from pwacore.graph.components import renumber
from pwacore.regression.moments import planes_of
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel
from pwacore.tasks.surfaces.joining import departure
from pwacore.tasks.surfaces.moments import moments_of
from pwacore.tasks.surfaces.regions import grow_regions, touching
from pwacore.tasks.surfaces.runs import runs_of

_LINES = 16  # rows and columns that are looked at
_JUMP = 1.5  # resolutions between neighbouring samples, beyond the surface's own slope
_FEWEST_JUMPS, _LEAST_SHARE, _MOST_SHARE = 3, 0.03, 0.4  # of a surface's pairs of neighbours
_ONE_WAY = 0.8  # of the jumps; noise goes both ways
_QUANTISED = 0.25  # of the pairs are equal where the steps are the sensor's
_GENTLER = 0.8  # of the slope; pieces that are as steep as the whole are no steps
_SAME_LEVEL = 0.5  # resolutions
_PENALTY = 0.8  # resolutions: a step of `_JUMP` then pays from a width of two samples


def split_stairs(labels: Ints, frame: Floats, planes: Floats, resolution: float) -> Ints | None:
    """New labels, with each staircase fitted anew at full resolution."""
    stairs = _jumps_one_way(_count_jumps(labels, frame, planes, _JUMP * resolution)).any(axis=0)
    if not stairs.any():
        return None
    inside = np.append(stairs, False)[labels]
    rows, columns = np.flatnonzero(inside.any(axis=1)), np.flatnonzero(inside.any(axis=0))
    box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    levels = np.full_like(labels, -1)
    levels[box] = grow_regions(np.where(inside[box], frame[box], np.nan), _PENALTY * resolution)
    own = planes_of(moments := moments_of(runs_of(levels), frame))
    ramp, level = labels[inside], levels[inside]
    along = np.bincount(ramp, (own[level, 1:] * planes[ramp, 1:]).sum(axis=1), len(planes))
    whole = np.bincount(ramp, minlength=len(planes)) * np.square(planes[:, 1:]).sum(axis=1)
    stairs &= along < _GENTLER * whole
    if not stairs.any():
        return None
    split = np.where(np.append(stairs, False)[labels], levels + len(planes), labels)
    # A ramp also takes a strip of the landing at either end, which goes back to it.
    new = np.arange(len(planes) + len(own), dtype=np.int32)
    for surface, part in np.unique(np.sort(touching(split)), axis=0).tolist():
        if surface < len(planes) <= part:
            off = departure(moments[part - len(planes)], tuple(planes[surface]), 0.0)[0]
            new[part] = surface if off <= _SAME_LEVEL * resolution else new[part]
    return renumber(split, new)


def _jumps_one_way(counts: Floats) -> Bools:
    """Which surfaces owe their slope along an axis to jumps."""
    pairs, equal, onward, high, back = counts
    are_many = onward >= np.maximum(_FEWEST_JUMPS, _LEAST_SHARE * pairs)
    are_steps = (onward <= _MOST_SHARE * pairs) & (onward >= _ONE_WAY * (onward + back))
    # A sensor's levels face it squarely, and are no higher than its resolution.
    are_real = (equal < _QUANTISED * pairs) | (high >= _ONE_WAY * onward)
    return np.asarray(are_many & are_steps & are_real)


@kernel
def _count_jumps(labels: Ints, frame: Floats, planes: Floats, jump: float) -> Floats:
    """`(5, axes, surfaces)`: neighbours; equal ones; jumps onward; high ones; jumps back."""
    counts, (rows, columns) = np.zeros((5, 2, len(planes))), labels.shape
    for axis in range(2):
        for i in range(0, rows - 1, max(axis * rows // _LINES, 1)):
            for j in range(0, columns - 1, max((1 - axis) * columns // _LINES, 1)):
                label = labels[i, j]
                if label >= 0 and labels[i + 1 - axis, j + axis] == label:
                    slope = planes[label, 1 + axis]
                    forward = (frame[i + 1 - axis, j + axis] - frame[i, j]) * np.sign(slope)
                    counts[0, axis, label] += 1
                    counts[1, axis, label] += forward == 0
                    counts[2, axis, label] += forward - abs(slope) > jump
                    counts[3, axis, label] += forward - abs(slope) > 2 * jump
                    counts[4, axis, label] += forward < -jump
    return counts
