"""The exact programme along one line: the cheapest way to cut it into straight segments."""

from typing import NamedTuple

import numpy as np

from pwacore.regression.segment import fit_segment
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import bare_kernel, kernel, wide

_LONG = 64  # samples from which a segment's tails are refitted before the segment itself


class Sweep(NamedTuple):
    """What `sweep` finds. Position t lies before sample t, so a line of n samples has n + 1."""

    best: Floats
    """The least cost of the samples before t; infinite where t cannot end a segment."""
    last: Ints
    """Where the last segment of that solution starts."""
    anchors: Ints
    """`(n + 1, channels, 2)`: two samples on that segment's line."""
    oldest: Ints
    """The earliest start of a segment that ends at t within `allowance[t]`; t if there is none."""
    reached: Ints
    """One entry: the last position that is done. Another thread may watch it."""
    dropped: Ints
    """Zeros, unless the caller relaxes the problem: a cut at t stands for any cuts among this many
    samples before it, which then cost nothing. `last[t]` is t where such a cut is the best end."""


@kernel
def new_sweep(size: int, channels: int) -> Sweep:
    best = np.full(size + 1, np.inf)
    best[0] = 0.0
    anchors = np.zeros((size + 1, channels, 2), np.int32)
    last, oldest = np.zeros(size + 1, np.int32), np.zeros(size + 1, np.int32)
    return Sweep(best, last, anchors, oldest, np.zeros(1, np.int32), np.zeros(size + 1, np.int32))


@kernel
def sweep(
    tracks: Floats,
    cut_cost: Floats,
    forced: Bools,
    min_size: int,
    source: Floats,
    allowance: Floats,
    slack: float,
    out: Sweep,
    stop: Bools,
) -> None:
    """Fill `out` by `best[t] = min over s of source[s] + cut_cost[s] + C(s, t)`.

    C is the cost of a segment on `tracks`, `(channels, 4, n)`. `source` is `out.best` itself, or
    an earlier sweep's to add exactly one segment to it. A cut cost may be negative, or infinite to
    forbid a cut; both ends have cut cost 0. No segment spans a `forced` position.

    C(s, t) ≥ C(s, m) + C(m, t), so a start s that was last fitted up to m has a cheap lower bound,
    and is refitted only if that could win. It is dropped once starting anew at t beats it by more
    than `slack`. `allowance` and `slack` serve `out.oldest`; pass −inf and 0 if that is not needed.
    """
    channels, _, size = tracks.shape
    work, ids = np.empty((3, size + 1)), np.empty(size + 1, np.int32)
    starts = _Starts(
        np.zeros(size + 1),
        np.zeros(size + 1),
        np.zeros(size + 1, np.int32),
        np.zeros((size + 1, channels, 2), np.int32),
    )
    low, exact, fitted_to = starts.low, starts.exact, starts.fitted_to
    base, expiry = np.empty(size + 1), np.empty(size + 1, np.int32)
    active, count, winner = np.empty(size + 1, np.int32), 0, wide(-1)
    for t in range(size + 1):
        if stop[0]:
            return
        out.oldest[t] = t
        if cut_cost[t] == np.inf:
            continue
        best = np.inf
        if winner >= 0:  # the last winner is the likeliest, and spares most other refits
            best = base[winner] + _refit(tracks, winner, t, starts, work, ids)
        suffix_bound = 0.0
        for k in range(count - 1, -1, -1):
            at = np.uint32(active[np.uint32(k)])  # unsigned indices need no test for their sign
            chained = exact[at] + low[np.uint32(fitted_to[at])]
            low[at] = suffix_bound = max(low[at], chained, suffix_bound)
            if base[at] + suffix_bound < best:
                s = wide(at)
                if t - s > _LONG:
                    _refit_tails(tracks, s, t, best - base[s], starts, work, ids)
                if base[s] + low[s] < best and t - s >= min_size:
                    value = base[s] + _refit(tracks, s, t, starts, work, ids)
                    if value < best:
                        best, winner = value, s
                suffix_bound = low[s]
        if winner >= 0:
            out.best[t], out.last[t] = best, winner
            for channel in range(channels):
                out.anchors[t, channel, 0] = starts.anchors[winner, channel, 0]
                out.anchors[t, channel, 1] = starts.anchors[winner, channel, 1]
        for k in range(count if best <= allowance[t] else 0):
            s = wide(active[k])
            room = allowance[t] - base[s]
            if low[s] <= room and _refit(tracks, s, t, starts, work, ids) <= room:
                out.oldest[t] = s
                break

        base[t], kept = source[t - out.dropped[t]] + cut_cost[t], 0
        if out.dropped[t] and base[t] < best:
            out.best[t], out.last[t] = base[t], t
        for k in range(0 if forced[t] else count):
            at = np.uint32(active[k])
            if base[at] + low[at] > base[t] + slack:
                expiry[at] = min(expiry[at], t + min_size)  # t cannot take over any sooner
            active[np.uint32(kept)] = at
            kept += int(expiry[at] > t + 1)
        count = kept
        if winner >= 0 and (forced[t] or expiry[winner] <= t + 1):
            winner = wide(-1)
        fitted_to[t] = t
        if base[t] < np.inf:
            active[count], expiry[t] = t, size + 2
            count += 1
        out.reached[0] = t


class _Starts(NamedTuple):
    """For each start s of a segment: what is known of C(s, t)."""

    low: Floats
    exact: Floats
    fitted_to: Ints
    anchors: Ints


@bare_kernel
def _refit_tails(
    tracks: Floats, s: int, t: int, enough: float, starts: _Starts, work: Floats, ids: Ints
) -> None:
    """Try to raise the bound on C(s, t) to `enough` by refitting only tails of that segment.

    The bound adds up exact costs along s, `fitted_to[s]`, … and loses a little at each link. A
    refitted tail replaces many links, also for the other starts that lead through it. The tails
    grow fourfold, up to half the segment. Without this, a long segment takes cubic time.
    """
    fitted_to, length = starts.fitted_to, 16
    while length < 2 * (t - s):
        m, head = s, 0.0
        while t - m > min(length, (t - s) // 2) and m < fitted_to[m] < t:
            m, head = wide(fitted_to[m]), head + starts.exact[m]
        if 2 * (t - m) > t - s:
            return
        starts.low[s] = max(starts.low[s], head + _refit(tracks, m, t, starts, work, ids))
        if starts.low[s] >= enough:
            return
        length *= 4


@bare_kernel
def _refit(tracks: Floats, s: int, t: int, starts: _Starts, work: Floats, ids: Ints) -> float:
    if starts.fitted_to[s] != t:
        # A start that is new, or long out of date, does better with its neighbour's line.
        known = s - 1 if s > 0 and starts.fitted_to[s - 1] > starts.fitted_to[s] else s
        total = 0.0
        for channel in range(len(tracks)):
            p, q = wide(starts.anchors[known, channel, 0]), wide(starts.anchors[known, channel, 1])
            cost, new_p, new_q = fit_segment(tracks[channel], s, t, p, q, work, ids)
            starts.anchors[s, channel, 0], starts.anchors[s, channel, 1] = new_p, new_q
            total += cost
        starts.low[s], starts.exact[s], starts.fitted_to[s] = total, total, t
    return float(starts.exact[s])
