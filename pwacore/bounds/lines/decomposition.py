"""Every line of a lattice solved on its own, for given shares of the weights and edge cut costs."""

from typing import NamedTuple

import numpy as np

from pwacore.milp.reduction import CUT, UNCUT, EdgeStates
from pwacore.regression.line import Sweep, new_sweep, sweep
from pwacore.regression.segment import ABOVE, BELOW, X, Y, slope_through
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel, wide


class LineProblems(NamedTuple):
    """The separate problems. The first four fields are the lattice's."""

    order: Ints
    starts: Ints
    places: Ints
    edge_ahead: Ints
    values: Floats
    weights: Floats
    shares: Floats
    """`(samples, channels, 2, directions)`: of the weight above the fit and below; sums are 1."""
    kinks: Floats
    """As in `Kinks`. With more than one piece there is one channel, and `shares` are per piece."""
    cut_costs: Floats
    states: EdgeStates


class Solution(NamedTuple):
    """An optimum of each line."""

    costs: Floats
    residuals: Floats
    """`(directions, samples, channels)`: value minus fit."""
    cut: Bools


class LineProblem(NamedTuple):
    """One of the problems, in arrays of its own."""

    samples: Ints
    edges: Ints
    """The edge at each position; the two ends have none."""
    tracks: Floats
    cut_cost: Floats
    forced: Bools
    allowance: Floats


@kernel
def solve_lines(chosen: Ints, lines: LineProblems, out: Solution, stop: Bools) -> bool:
    """Solve the `chosen` lines, and say whether all were done before `stop`.

    A line that is cut short gets the cost of the part that was reached.
    """
    for k in chosen:
        line = gather(lines, k, wide(1))
        size = len(line.samples)
        found = _sweep(line, 0.0, stop)
        out.costs[k] = found.best[found.reached[0]]
        if found.reached[0] < size:
            return False
        residuals = out.residuals[lines.starts[k] // len(lines.values)]
        for t in range(1, size):
            out.cut[line.edges[t]] = False
        end = size
        while end > 0:
            start = wide(found.last[end])
            for channel in range(len(line.tracks)):
                p, q = wide(found.anchors[end, channel, 0]), wide(found.anchors[end, channel, 1])
                write_residuals(line, channel, start, end, p, q, residuals)
            if start > 0:
                out.cut[line.edges[start]] = True
            end = start
    return True


@kernel
def probe_lines(
    chosen: Ints, lines: LineProblems, slack: float, rise: Floats, joinable: Bools, stop: Bools
) -> bool:
    """What each edge can be, in a solution of its line that costs at most `slack` above the best.

    `rise` becomes the extra cost of cutting the edge, and `joinable` whether it can stay uncut.
    """
    for k in chosen:
        backward = _sweep(gather(lines, k, wide(-1)), 0.0, stop)
        line = gather(lines, k, wide(1))
        size = len(line.samples)
        least = backward.best[size]
        for t in range(size + 1):
            line.allowance[t] = least + slack - line.cut_cost[t] - backward.best[size - t]
        forward = _sweep(line, slack, stop)
        if backward.reached[0] < size or forward.reached[0] < size:
            return False
        spanned_from = forward.oldest[size]
        for t in range(size - 1, 0, -1):
            rise[line.edges[t]] = (
                forward.best[t] + line.cut_cost[t] + backward.best[size - t] - least
            )
            joinable[line.edges[t]] = spanned_from < t
            spanned_from = min(spanned_from, forward.oldest[t])
    return True


@kernel
def _sweep(line: LineProblem, slack: float, stop: Bools) -> Sweep:
    out = new_sweep(len(line.samples), len(line.tracks))
    least = wide(1)
    sweep(
        line.tracks, line.cut_cost, line.forced, least, out.best, line.allowance, slack, out, stop
    )
    return out


@kernel
def write_residuals(
    line: LineProblem, channel: int, start: int, end: int, p: int, q: int, residuals: Floats
) -> None:
    """Those of a segment, from the straight line through its samples `p` and `q`."""
    track = line.tracks[channel]
    slope = slope_through(track, p, q)
    for i in range(start, end):
        rise, run = track[Y, i] - track[Y, p], track[X, i] - track[X, p]
        residuals[line.samples[i], channel] = rise - slope * run


@kernel
def gather(lines: LineProblems, k: int, sense: int) -> LineProblem:
    """Line `k`, forwards if `sense` is 1 and backwards if it is −1."""
    first, size = lines.starts[k], lines.starts[k + 1] - lines.starts[k]
    direction, channels = first // len(lines.values), lines.values.shape[1]
    samples, edges = np.empty(size, np.int32), np.empty(size + 1, np.int32)
    tracks, cut_cost = np.empty((channels, 4, size)), np.zeros(size + 1)
    forced = np.zeros(size + 1, np.bool_)
    for i in range(size):
        position = first + (i if sense > 0 else size - 1 - i)
        sample = samples[i] = lines.order[position]
        x, weight = sense * lines.places[position], lines.weights[sample]
        for channel in range(channels):
            tracks[channel, X, i], tracks[channel, Y, i] = x, lines.values[sample, channel]
            tracks[channel, ABOVE, i] = lines.shares[sample, channel, 0, direction] * weight
            tracks[channel, BELOW, i] = lines.shares[sample, channel, 1, direction] * weight
        if i > 0:
            edge = edges[i] = lines.edge_ahead[direction, samples[i - 1] if sense > 0 else sample]
            cut_cost[i] = np.inf if lines.states[edge] == UNCUT else lines.cut_costs[edge]
            forced[i] = lines.states[edge] == CUT
    return LineProblem(samples, edges, tracks, cut_cost, forced, np.full(size + 1, -np.inf))
