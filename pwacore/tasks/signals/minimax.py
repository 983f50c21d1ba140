"""The fewest segments that keep every sample within a distance of its line."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pwacore.regression.segment import X
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.errors import Infeasible
from pwacore.runtime.jit import kernel, wide
from pwacore.tasks.signals.chain import EPSILON, Chain
from pwacore.tasks.signals.samples import Samples
from pwacore.tasks.signals.search import SignalSearch

LENIENCE = 1e-12
"""An error that is over the limit by this share is on it, but for rounding."""
_HALVINGS, _NARROW = 60, 1e-10


class Envelope(NamedTuple):
    """The samples gathered by x: only the highest and the lowest of each matter."""

    x: Floats
    top: Floats
    """`(channels, columns)`."""
    bottom: Floats
    ends: Ints
    """The first sample of each column, then the number of samples."""

    @classmethod
    def gather(cls, chain: Chain, samples: Floats, slack: Floats | float = 0.0) -> "Envelope":
        """On the chain's x, whose products with `samples` neither overflow nor vanish.

        A sample that may be missed by `slack` more than the others is moved in by as much.
        """
        x, ends = chain.tracks[0, X], np.flatnonzero(chain.can_cut).astype(np.int32)
        top = np.maximum.reduceat(samples - slack, ends[:-1]).T
        bottom = np.minimum.reduceat(samples + slack, ends[:-1]).T
        return cls(x[ends[:-1]], top.copy(), bottom.copy(), ends)


def compress(
    search: SignalSearch, samples: Samples, max_error: float, slack: Floats | float = 0.0
) -> None:
    """Find the fewest segments, or say why there are none."""
    chain = search.chain
    columns = Envelope.gather(chain, samples.values, slack)
    check_spread(columns, samples, max_error)
    search.stage = "minimax"
    allowed = max_error * (1 + LENIENCE)
    ends, complete = fewest_segments(columns, allowed, chain.min_size, search.budget.stop)
    if not complete:
        raise Infeasible(
            f"no segments of at least min_size={chain.min_size} samples stay within "
            f"max_error={max_error:g}: none gets to x = {samples.x[ends[-1]]}; "
            "lower min_size or raise max_error"
        )
    search.ends, search.objective, search.bound = ends, len(ends) - 1, len(ends) - 1


def check_spread(columns: Envelope, samples: Samples, max_error: float) -> None:
    """Refuse a `max_error` that samples with equal x rule out."""
    spread = columns.top - columns.bottom
    rounding = EPSILON * np.maximum(np.abs(columns.top), np.abs(columns.bottom))
    if (spread / 2 > max_error * (1 + LENIENCE) + rounding).any():
        widest = int(spread.max(axis=0).argmax())
        raise Infeasible(
            f"max_error is {max_error:g}, but samples with equal x = "
            f"{samples.x[columns.ends[widest]]} are {spread.max():g} apart, "
            f"so it must be at least {spread.max() / 2:g}"
        )


def least_largest_error(search: SignalSearch, widest: float, fits: Callable[[float], bool]) -> None:
    """Bisect on the error. `fits` says if it can be kept, and then leaves a fit in `search`."""
    low, high = 0.0, widest
    if not fits(high):
        raise Infeasible(
            f"there is no room for so many segments of min_size={search.chain.min_size}"
        )
    for _ in range(_HALVINGS):
        if high - low <= _NARROW * high or search.budget.expired:
            break
        middle = (low + high) / 2 if low else high / 16
        low, high = (low, middle) if fits(middle) else (middle, high)
    search.objective = high


def narrowest(search: SignalSearch, samples: Samples, count: int, slack: Floats | float) -> None:
    """Exactly `count` segments with the least largest error."""
    chain, search.stage = search.chain, "minimax"
    columns, never = Envelope.gather(chain, samples.values, slack), np.zeros(1, np.bool_)

    def fits(error: float) -> bool:
        ends, complete = fewest_segments(columns, error, chain.min_size, never)
        if not complete or len(ends) - 1 > count:
            search.prove(error)
            return False
        if len(ends := chain.split(ends, count)) - 1 == count:
            search.ends = ends
        search.no_proof = "with min_size, the fewest segments cannot be split into so many"
        return len(ends) - 1 == count

    least_largest_error(search, float(np.ptp(samples.values, axis=0).max()), fits)


def fewest_segments(
    columns: Envelope, max_error: float, min_size: int, stop: Bools
) -> tuple[Ints, bool]:
    """The ends of the segments and true, or of the longest start that can be fitted and false."""
    soonest = np.searchsorted(columns.ends, columns.ends.astype(np.int64) + min_size)
    previous = _breadth_first(columns, soonest.astype(np.int32), max_error, stop)
    ends = [int(np.flatnonzero(previous >= 0)[-1])]
    while ends[-1] > 0:
        ends.append(int(previous[ends[-1]]))
    return columns.ends[ends[::-1]], ends[0] == len(columns.x)


@kernel
def minimax_lines(columns: Envelope, ends: Ints) -> tuple[Floats, Floats]:
    """For the columns between `ends`, each line's value at its start and its slope, per channel."""
    channels, size = columns.top.shape
    hulls = np.empty((2, size), np.int32)
    levels, slopes = np.empty((len(ends) - 1, channels)), np.empty((len(ends) - 1, channels))
    for k in range(len(ends) - 1):
        for channel in range(channels):
            lo, hi = wide(ends[k]), wide(ends[k + 1])
            _, levels[k, channel], slopes[k, channel] = _band(columns, channel, lo, hi, hulls)
    return levels, slopes


@kernel
def _breadth_first(columns: Envelope, soonest: Ints, max_error: float, stop: Bools) -> Ints:
    """For each end, the start of the last segment on a shortest way there; −1 if there is none.

    A segment from s can end anywhere from `soonest[s]` to its reach. Both rise with s, so of the
    starts in one layer only a few are needed to cover all that the layer can reach.
    """
    size = len(columns.x)
    previous, queue = np.empty(size + 1, np.int32), np.empty(size + 1, np.int32)
    previous[:] = -1
    previous[0] = queue[0] = 0
    hulls = np.empty((2, size), np.int32)
    head, tail = 0, 1
    while head < tail and previous[size] < 0:
        layer_end, covered = tail, 0
        for k in range(head, layer_end):
            if stop[0]:
                return previous
            if k + 1 < layer_end and soonest[queue[k + 1]] <= covered + 1:
                continue
            s = wide(queue[k])
            first = max(int(soonest[s]), covered + 1)
            reach = _reach(columns, s, first, max_error, hulls)
            for t in range(first, reach + 1):
                covered = t
                if previous[t] < 0:
                    previous[t], queue[tail] = s, t
                    tail += 1
        head = layer_end
    return previous


@kernel
def _reach(columns: Envelope, start: int, first: int, max_error: float, hulls: Ints) -> int:
    """The last end from `first` on that keeps the error, or `first − 1`: gallop, then bisect."""
    good, bad, step = first - 1, len(columns.x) + 1, 1
    while bad - good > 1:
        end = min(good + step, (good + bad) // 2)
        fits = True
        for channel in range(len(columns.top)):
            fits = fits and _band(columns, channel, start, end, hulls)[0] <= max_error
        good, bad, step = (end, bad, 4 * step) if fits else (good, end, step)
    return good


@kernel
def _band(
    columns: Envelope, channel: int, lo: int, hi: int, hulls: Ints
) -> tuple[float, float, float]:
    """The minimax line of the columns `lo:hi`: its error less rounding, its level and its slope.

    As the slope rises, the band touches the upper hull ever further left and the lower hull ever
    further right. It is narrowest where the two pass each other.
    """
    x, top, bottom = columns.x, columns.top[channel], columns.bottom[channel]
    if x[lo] == x[hi - 1]:  # one column, or degree 0
        high, low = top[lo], bottom[lo]
        for c in range(lo, hi):
            high, low = max(high, top[c]), min(low, bottom[c])
        return (high - low) / 2 - 4e-16 * max(abs(high), abs(low)), low + (high - low) / 2, 0.0
    upper, lower = hulls[0], hulls[1]
    i, j = _hull(x, top, 1.0, lo, hi, upper) - 1, 0
    _hull(x, bottom, -1.0, lo, hi, lower)
    slope = 0.0
    while upper[i] > lower[j]:
        above = (top[upper[i]] - top[upper[i - 1]]) / (x[upper[i]] - x[upper[i - 1]])
        below = (bottom[lower[j + 1]] - bottom[lower[j]]) / (x[lower[j + 1]] - x[lower[j]])
        slope, i, j = (above, i - 1, j) if above < below else (below, i, j + 1)
    a, b = upper[i], lower[j]
    error = (top[a] - bottom[b] - slope * (x[a] - x[b])) / 2
    rounding = 4e-16 * (max(abs(top[a]), abs(bottom[b])) + abs(slope) * (x[hi - 1] - x[lo]))
    return error - rounding, top[a] - error - slope * (x[a] - x[lo]), slope


@kernel
def _hull(x: Floats, y: Floats, side: float, lo: int, hi: int, hull: Ints) -> int:
    """Write the corners of the upper (`side` 1) or lower (−1) hull, and return their number."""
    count = 0
    for c in range(lo, hi):
        while count > 1:
            a, b = hull[count - 2], hull[count - 1]
            if side * ((y[b] - y[a]) * (x[c] - x[b]) - (y[c] - y[b]) * (x[b] - x[a])) > 0:
                break
            count -= 1
        hull[count] = c
        count += 1
    return count
