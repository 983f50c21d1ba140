"""The line programme on a chain, and the way back from its end to a partition."""

import numpy as np

from pwacore.regression.line import Sweep, new_sweep, sweep
from pwacore.regression.segment import fit_segment
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel, wide
from pwacore.tasks.signals.chain import Chain


def run_sweep(
    tracks: Floats,
    cut_cost: Floats,
    min_size: int,
    stop: Bools,
    *,
    out: Sweep | None = None,
    forced: Bools | None = None,
    source: Floats | None = None,
    allowance: Floats | None = None,
    slack: float = 0.0,
) -> Sweep:
    """`sweep`, with defaults. It was stopped unless `reached[0]` is the number of samples."""
    channels, _, size = tracks.shape
    out = new_sweep(size, channels) if out is None else out
    sweep(
        np.ascontiguousarray(tracks),
        np.ascontiguousarray(cut_cost),
        np.zeros(size + 1, np.bool_) if forced is None else forced,
        min_size,
        out.best if source is None else source,
        np.full(size + 1, -np.inf) if allowance is None else allowance,
        slack,
        out,
        stop,
    )
    return out


def follow(out: Sweep, end: int) -> Ints:
    """The partition of the samples before `end` that the sweep found."""
    ends = [end]
    while end > 0:
        ends.append(start := int(out.last[end]))
        end = start - int(out.dropped[start])
    return np.unique([0, *ends]).astype(np.int32)


class TieBreaker:
    """Among equally good starts of a segment takes the earliest, not the one that rounding likes.

    So the breakpoints do not depend on units or offsets.
    """

    def __init__(self, chain: Chain, stop: Bools) -> None:
        self._chain, self._stop = chain, stop
        self._scratch = np.empty((3, chain.size + 1)), np.empty(chain.size + 1, np.int32)

    def start(
        self, starts: Ints, base: Floats, floor: Floats, found: int, end: int, cost: float
    ) -> int:
        """The first k with `base[k] + C(starts[k], end)` = `cost`, given that `found` is one.

        `floor[k]` is the least cost of reaching `starts[k]` from an earlier start, or less.
        """
        chain = self._chain
        limit = cost + chain.tie + 1e-14 * abs(cost)
        return _earliest(
            chain.tracks, starts, base, floor, found, end, limit, chain.min_size,
            *self._scratch, self._stop,
        )  # fmt: skip

    def partition(self, out: Sweep, cut_cost: Floats) -> Ints:
        """The optimal partition of a finished sweep."""
        starts = np.arange(len(cut_cost), dtype=np.int32)
        base = out.best[starts - out.dropped] + cut_cost
        ends = [end := self._chain.size]
        while end > 0:
            if (start := int(out.last[end])) < end:
                start = self.start(starts, base, out.best, start, end, out.best[end])
            ends.append(start)
            end = start - int(out.dropped[start])
        return np.unique([0, *ends]).astype(np.int32)


@kernel
def _earliest(
    tracks: Floats,
    starts: Ints,
    base: Floats,
    floor: Floats,
    found: int,
    end: int,
    limit: float,
    min_size: int,
    work: Floats,
    ids: Ints,
    stop: Bools,
) -> int:
    """Walk back from `found`. As C(r, end) ≥ C(r, s) + C(s, end), no start r well before s can tie
    once `floor[s] + C(s, end)` is over the limit."""
    anchors = np.zeros((len(tracks), 2), np.int64)
    error, horizon = 0.0, -1
    for k in range(found - 1, -1, -1):
        s = wide(starts[k])
        if s <= horizon or stop[0]:
            break
        if base[k] == np.inf:
            continue
        error = 0.0
        for channel in range(len(tracks)):
            p, q = anchors[channel, 0], anchors[channel, 1]
            cost, p, q = fit_segment(tracks[channel], s, end, p, q, work, ids)
            anchors[channel, 0], anchors[channel, 1] = p, q
            error += cost
        if base[k] + error <= limit:
            found = k
        if floor[k] + error > limit:
            horizon = max(horizon, s - min_size)
    return found
