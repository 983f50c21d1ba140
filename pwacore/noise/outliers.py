"""Values that are no measurements: undeclared codes for missing, and huge spikes."""

import numpy as np

from pwacore.runtime.arrays import Floats

_CODE_DISTANCE = 20.0  # in ranges of the other values; −9999 beside hills of 400 m is 25 away
_MOST_CODES = 3
_SPIKE_JUMP = 1000.0  # from one distance to the median to the next larger one
_MOST_SPIKES = 0.05  # of the samples; more are part of the picture
_FLAT = 1e-9  # a range this small, relative to the values, is rounding


def tame_range(values: Floats) -> tuple[float, float]:
    """The least and the greatest of `values` that are neither a code nor a spike.

    A code is one extreme value, however often it occurs, far from all the others.
    """
    rest = np.sort(values)
    for _ in range(_MOST_CODES):
        rest = _without_spikes(rest)
        above = rest[np.searchsorted(rest, rest[0], "right") :]
        below = rest[: np.searchsorted(rest, rest[-1], "left")]
        if _is_code(rest[0], above):
            rest = above
        elif _is_code(rest[-1], below):
            rest = below
        elif _is_code(rest[0], inner := above[above < rest[-1]]) and _is_code(rest[-1], inner):
            rest = inner
        else:
            break
    return float(rest[0]), float(rest[-1])


def _is_code(value: float, others: Floats) -> bool:
    if len(others) == 0 or not _varies(others):
        return False
    distance = max(others[0] - value, value - others[-1])
    return bool(distance > _CODE_DISTANCE * (others[-1] - others[0]))


def _without_spikes(ordered: Floats) -> Floats:
    distances = np.abs(ordered - ordered[len(ordered) // 2])
    tail = np.sort(distances)[int((1 - _MOST_SPIKES) * (len(ordered) - 1)) :]
    jumps = np.flatnonzero((tail[1:] / _SPIKE_JUMP > tail[:-1]) & (tail[:-1] > 0))
    if len(jumps) and _varies(rest := ordered[distances <= tail[jumps[0]]]):
        return np.asarray(rest)
    return ordered


def _varies(ordered: Floats) -> bool:
    return bool(ordered[-1] - ordered[0] > _FLAT * max(abs(ordered[0]), abs(ordered[-1])))
