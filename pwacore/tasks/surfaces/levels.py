"""Parallel levels that are too narrow for the cells, and so came out as one slope: stairs."""

import numpy as np
from numpy.typing import NDArray

from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.solving.budget import Budget
from pwacore.tasks.surfaces.cells import fit_cells

_LINES = 16  # rows and columns that are looked at
_JUMP = 1.5  # resolutions between neighbouring samples, beyond the surface's own slope
_FEWEST_JUMPS, _LEAST_SHARE, _MOST_SHARE = 3, 0.03, 0.4  # of a surface's pairs of neighbours
_ONE_WAY = 0.8  # of the jumps; noise goes both ways
_QUANTISED = 0.25  # of the pairs are equal where the steps are the sensor's
_PENALTY = 0.8  # resolutions: a step of `_JUMP` then pays from a width of two samples


def split_stairs(
    labels: Ints, frame: Floats, planes: Floats, resolution: float
) -> tuple[Ints, int] | None:
    """New labels and their number, with each staircase fitted anew at full resolution."""
    stairs = _jumps_one_way(labels, frame, planes[:, 1], resolution)
    stairs |= _jumps_one_way(labels.T, frame.T, planes[:, 2], resolution)
    if not stairs.any():
        return None
    inside = np.append(stairs, False)[labels]
    levels = fit_cells(np.where(inside, frame, np.nan), _PENALTY * resolution, Budget())
    return np.where(inside, levels + len(planes), labels), len(planes) + int(levels.max()) + 1


def _jumps_one_way(labels: Ints, frame: Floats, slopes: Floats, resolution: float) -> Bools:
    """Which surfaces owe their slope down the columns to jumps."""
    drawn = np.s_[:, :: max(labels.shape[1] // _LINES, 1)]
    labels, frame = labels[drawn].copy(), frame[drawn].copy()
    within = (labels[1:] == labels[:-1]) & (labels[1:] >= 0)
    own, rises = labels[1:][within], (frame[1:] - frame[:-1])[within]
    forward = rises * np.sign(slopes)[own]
    excess = forward - np.abs(slopes)[own]

    def count(chosen: Bools | slice) -> NDArray[np.intp]:
        return np.bincount(own[chosen], minlength=len(slopes))

    pairs, equal = count(np.s_[:]), count(rises == 0)
    onward, back = count(excess > _JUMP * resolution), count(forward < -_JUMP * resolution)
    are_many = onward >= np.maximum(_FEWEST_JUMPS, _LEAST_SHARE * pairs)
    are_steps = (onward <= _MOST_SHARE * pairs) & (onward >= _ONE_WAY * (onward + back))
    # A sensor's levels face it squarely, and are no higher than its resolution.
    are_high = count(excess > 2 * _JUMP * resolution) >= _ONE_WAY * onward
    return np.asarray(are_many & are_steps & ((equal < _QUANTISED * pairs) | are_high))
