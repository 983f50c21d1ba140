"""Restricted passes: each line takes its cuts from the segments of its last solutions.

They steer the ascent. Their costs are too high, so they never count as a bound.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from pwacore.bounds.lines.decomposition import (
    LineProblem,
    LineProblems,
    Solution,
    gather,
    write_residuals,
)
from pwacore.regression.segment import ABOVE, BELOW, X, Y, fit_segment
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel, vector_kernel, wide

_SOLUTIONS_KEPT = 16  # with half as many, the ascent overfits them and gains half as much
_LANES = 2 * _SOLUTIONS_KEPT
_MOST_NUMBERS = 20_000_000  # in the segments that are kept, which noise makes short and many


class Segments(NamedTuple):
    """Straight lines, sorted by the position from which each is on offer.

    A solution deals its segments to two lanes in turn. There each stays from the middle of the one
    before it to the middle of the next, so that a cut can move.
    """

    entries: Ints
    lanes: Ints
    coefficients: Floats
    """`(segments, channels, 2)`: the intercept and the slope."""


class SegmentPool:
    """The segments of the last solutions."""

    def __init__(self) -> None:
        self._kept: deque[Segments] = deque(maxlen=_SOLUTIONS_KEPT)
        self._count = 0

    def remember(self, lines: LineProblems, solution: Solution) -> Segments:
        """Add a solution, and give the segments of all that are kept."""
        size = len(lines.values)
        # The edge at the end of a line is −1, which picks the entry that is added.
        ends = np.append(solution.cut, True)[lines.edge_ahead]
        last = np.flatnonzero(np.take_along_axis(ends, lines.order.reshape(-1, size), axis=1))
        first = np.append(0, last[:-1] + 1)
        left, right = (
            lines.values[lines.order[at]] - solution.residuals[at // size, lines.order[at]]
            for at in (first, last)
        )
        x = lines.places[first, None]
        slopes = (right - left) / np.maximum(lines.places[last, None] - x, 1)
        entries = np.where(x[:, 0] == 0, first, np.roll((first + last) // 2, 1))
        lanes = 2 * (self._count % _SOLUTIONS_KEPT) + np.arange(len(first)) % 2
        coefficients = np.stack([left - slopes * x, slopes], axis=2)
        while sum(kept.coefficients.size for kept in self._kept) > _MOST_NUMBERS:
            self._kept.popleft()
        self._kept.append(Segments(entries.astype(np.int32), lanes.astype(np.int32), coefficients))
        self._count += 1
        return self._merged()

    def _merged(self) -> Segments:
        entries, lanes, coefficients = map(np.concatenate, zip(*self._kept, strict=True))
        order = np.argsort(entries, kind="stable")
        return Segments(entries[order], lanes[order], coefficients[order])


@kernel
def solve_restricted(
    lines: LineProblems, offered: Segments, out: Solution, stop: Bools, chosen: Ints
) -> bool:
    """Cut the `chosen` lines as suits the segments on offer, and fit each piece exactly.

    Sets the cuts and the residuals of `out`, and says whether all were done before `stop`.
    """
    for k in chosen:
        if stop[0]:
            return False
        line = gather(lines, k, wide(1))
        residuals = out.residuals[lines.starts[k] // len(lines.values)]
        winners, starts = _choose(line, offered, wide(lines.starts[k]))
        end = len(line.samples)
        work, ids = np.empty((3, end + 1)), np.empty(end + 1, np.int32)
        while end > 0:
            start = wide(starts[end - 1])
            for channel in range(len(line.tracks)):
                track, guess = line.tracks[channel], offered.coefficients[winners[end - 1], channel]
                p, q = _two_nearest(track, start, end, guess[0], guess[1])
                _, p, q = fit_segment(track, start, end, p, q, work, ids)
                write_residuals(line, channel, start, end, p, q, residuals)
            for i in range(max(start, 1), end):
                out.cut[line.edges[i]] = i == start
            end = start
    return True


@vector_kernel
def _choose(line: LineProblem, offered: Segments, first: int) -> tuple[Ints, Ints]:
    """A Viterbi pass over the lanes: for each sample, the best segment to end on, and its start."""
    tracks, (channels, _, size) = line.tracks, line.tracks.shape
    intercepts, slopes = np.zeros((channels, _LANES)), np.zeros((channels, _LANES))
    cost, since = np.full(_LANES, np.inf), np.zeros(_LANES, np.int64)
    holds = np.zeros(_LANES, np.int32)
    winners, starts = np.empty(size, np.int32), np.empty(size, np.int32)
    ahead = wide(np.searchsorted(offered.entries, first))
    for lane in range(_LANES):  # an idle lane holds a copy of the first segment
        holds[lane] = ahead
        for channel in range(channels):
            intercepts[channel, lane] = offered.coefficients[ahead, channel, 0]
            slopes[channel, lane] = offered.coefficients[ahead, channel, 1]
    least = 0.0
    for i in range(size):
        while ahead < len(offered.entries) and offered.entries[ahead] == first + i:
            lane = offered.lanes[ahead]
            cost[lane], holds[lane] = np.inf, ahead
            for channel in range(channels):
                intercepts[channel, lane] = offered.coefficients[ahead, channel, 0]
                slopes[channel, lane] = offered.coefficients[ahead, channel, 1]
            ahead += 1
        # Costs are kept relative to the least. Finite cut costs keep them from being undefined.
        cut_cost = -1.0 if line.forced[i] else min(line.cut_cost[i], 1e30)
        for lane in range(_LANES):
            stays = cost[lane] - least <= cut_cost
            since[lane] = since[lane] if stays else i
            cost[lane] = cost[lane] - least if stays else cut_cost
        for channel in range(channels):
            x, y = tracks[channel, X, i], tracks[channel, Y, i]
            above, below = tracks[channel, ABOVE, i], tracks[channel, BELOW, i]
            for lane in range(_LANES):
                residual = y - intercepts[channel, lane] - slopes[channel, lane] * x
                cost[lane] += above * residual if residual > 0 else -below * residual
        winner, least = 0, cost[0]
        for lane in range(1, _LANES):
            if cost[lane] < least:
                winner, least = lane, cost[lane]
        winners[i], starts[i] = holds[winner], since[winner]
    return winners, starts


@kernel
def _two_nearest(
    track: Floats, lo: int, hi: int, intercept: float, slope: float
) -> tuple[int, int]:
    p, q, nearest, second = lo, lo, np.inf, np.inf
    for i in range(lo, hi):
        distance = abs(track[Y, i] - intercept - slope * track[X, i])
        if distance < nearest:
            p, q, nearest, second = i, p, distance, nearest
        elif distance < second:
            q, second = i, distance
    return p, q
