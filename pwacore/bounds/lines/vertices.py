"""The lines' problems once errors have kinks: no longer convex, but still solved exactly.

A sample's cost is piecewise linear in its fitted value. Replace the concave kinks by their tangents
at a segment's optimum, and a linear programme is left with the same optimum. So some best line
passes through two corners: convex kinks, or the samples' own values. All such lines are listed,
and a Viterbi pass chooses one for each segment.
"""

from typing import NamedTuple

import numpy as np

from pwacore.bounds.lines.decomposition import LineProblems, Solution
from pwacore.milp.reduction import CUT, UNCUT
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel, vector_kernel

_LANES = 256  # candidates at a time: they stay in the fastest cache, and minima are vectorised


class _KinkedLine(NamedTuple):
    samples: Ints
    edges: Ints
    places: Ints
    values: Floats
    hinges: Floats
    """`(n, pieces, 4)`: the kinks above and below, and the change of the cost's slope at each."""
    cut_cost: Floats
    forced: Bools
    candidates: Floats
    """`(blocks, 2, lanes)`: intercepts and slopes."""
    rounding: float
    """How much too high a cost can be, since candidates miss their corners by rounding."""


@kernel
def solve_lines(chosen: Ints, lines: LineProblems, out: Solution, stop: Bools) -> bool:
    """Solve the `chosen` lines, and say whether all were done before `stop`."""
    for k in chosen:
        line = _gather(lines, k)
        size, residuals = len(line.samples), out.residuals[lines.starts[k] // len(lines.values)]
        best, winners = np.zeros(size + 1), np.zeros(size + 1, np.int32)
        costs = np.full((len(line.candidates), _LANES), np.inf)
        for i in range(size):
            if stop[0]:
                return False
            best[i + 1], winners[i + 1] = _extend(line, i, i, best[i], costs, costs)
        out.costs[k] = best[size] - line.rounding
        end = size
        while end > 0:
            intercept, slope = line.candidates[winners[end] // _LANES, :, winners[end] % _LANES]
            start = _find_start(line, best, end, intercept, slope)
            for i in range(start, end):
                residuals[line.samples[i], 0] = line.values[i] - intercept - slope * line.places[i]
                if i > 0:
                    out.cut[line.edges[i]] = i == start
            end = start
    return True


@kernel
def probe_lines(
    chosen: Ints, lines: LineProblems, slack: float, rise: Floats, joinable: Bools, stop: Bools
) -> bool:
    """As `decomposition.probe_lines`."""
    for k in chosen:
        line = _gather(lines, k)
        size, blocks = len(line.samples), len(line.candidates)
        before, after = np.zeros(size + 1), np.zeros(size + 1)
        costs = np.full((size + 2, blocks, _LANES), np.inf)
        for i in range(size):
            if stop[0]:
                return False
            before[i + 1] = _extend(line, i, i, before[i], costs[i], costs[i + 1])[0]
        least, behind = before[size] + line.rounding, costs[size + 1]
        for t in range(size - 1, 0, -1):
            after[t] = _extend(line, t, t + 1, after[t + 1], behind, behind)[0]
            rise[line.edges[t]] = max(before[t] + line.cut_cost[t] + after[t] - least, 0.0)
            joined = np.inf
            for block in range(0 if line.forced[t] else blocks):
                for lane in range(_LANES):
                    joined = min(joined, costs[t, block, lane] + behind[block, lane])
            joinable[line.edges[t]] = joined <= least + slack
    return True


@vector_kernel
def _extend(
    line: _KinkedLine, i: int, position: int, best: float, old: Floats, new: Floats
) -> tuple[float, int]:
    """Add sample `i` to each candidate's cost, after a cut at `position` where that is cheaper.

    `best` is the least of `old`. Returns the least of `new`, and its candidate.
    """
    anew, value, hinges = best + line.cut_cost[position], line.values[i], line.hinges[i]
    forced, x = line.forced[position], float(line.places[i])
    residual, cost, least = np.empty(_LANES), np.empty(_LANES), np.full(_LANES, np.inf)
    for block in range(len(new)):
        for lane in range(_LANES):
            fitted = line.candidates[block, 0, lane] + line.candidates[block, 1, lane] * x
            residual[lane] = value - fitted
            cost[lane] = anew if forced else min(old[block, lane], anew)
        for piece in range(len(hinges)):
            high, low = hinges[piece, 0], hinges[piece, 1]
            above, below = hinges[piece, 2], hinges[piece, 3]
            for lane in range(_LANES):
                over, under = max(residual[lane] - high, 0.0), max(-residual[lane] - low, 0.0)
                cost[lane] += above * over + below * under
        for lane in range(_LANES):
            new[block, lane], least[lane] = cost[lane], min(least[lane], cost[lane])
    chosen = 0
    for lane in range(_LANES):
        chosen = lane if least[lane] < least[chosen] else chosen
    block = 0
    while block + 1 < len(new) and new[block, chosen] != least[chosen]:
        block += 1
    return least[chosen], block * _LANES + chosen


@kernel
def _find_start(line: _KinkedLine, best: Floats, end: int, intercept: float, slope: float) -> int:
    """Where the best segment that ends at `end` on this candidate starts."""
    start, least, cost = 0, np.inf, 0.0
    for i in range(end - 1, -1, -1):
        residual, hinges = line.values[i] - intercept - slope * line.places[i], line.hinges[i]
        for piece in range(len(hinges)):
            cost += hinges[piece, 2] * max(residual - hinges[piece, 0], 0.0)
            cost += hinges[piece, 3] * max(-residual - hinges[piece, 1], 0.0)
        if best[i] + line.cut_cost[i] + cost < least:
            start, least = i, best[i] + line.cut_cost[i] + cost
        if line.forced[i]:
            break
    return start


@kernel
def _gather(lines: LineProblems, k: int) -> _KinkedLine:
    samples = lines.order[lines.starts[k] : lines.starts[k + 1]]
    places = lines.places[lines.starts[k] : lines.starts[k + 1]]
    direction = lines.starts[k] // len(lines.values)
    size, pieces = len(samples), lines.kinks.shape[1]
    edges, values, hinges = np.empty(size, np.int32), np.empty(size), np.empty((size, pieces, 4))
    cut_cost, forced = np.zeros(size + 1), np.zeros(size + 1, np.bool_)
    corners, count = np.empty((2 * pieces * size, 3)), 0
    run, steepness, extent = 0, 0.0, 0.0
    for i in range(size):
        sample = samples[i]
        values[i] = lines.values[sample, 0] - lines.values[samples[0], 0]
        if i > 0:
            edge = edges[i] = lines.edge_ahead[direction, samples[i - 1]]
            cut_cost[i] = np.inf if lines.states[edge] == UNCUT else lines.cut_costs[edge]
            forced[i] = lines.states[edge] == CUT
            run += int(forced[i])
        for side in range(2):
            slope = 0.0
            for piece in range(pieces):
                kink = lines.kinks[sample, piece, side]
                change = (
                    lines.shares[sample, piece, side, direction] * lines.weights[sample] - slope
                )
                hinges[i, piece, side], hinges[i, piece, 2 + side] = kink, change
                slope, steepness = slope + change, steepness + abs(change)
                extent = max(extent, abs(values[i]) + kink)
                if change > 0 if piece else side == 0:
                    corners[count, 0], corners[count, 2] = places[i], run
                    corners[count, 1] = values[i] + (kink if side else -kink)
                    count += 1
    rounding = 4e-15 * (places[size - 1] + 1) * extent * steepness
    candidates = _connect(corners[:count])
    return _KinkedLine(
        samples, edges, places, values, hinges, cut_cost, forced, candidates, rounding
    )


@kernel
def _connect(corners: Floats) -> Floats:
    """The level line through each corner `(x, y, run)`, and the line through any two of a run."""
    size, count = len(corners), 0
    candidates = np.zeros((size * (size + 1) // (2 * _LANES) + 1, 2, _LANES))
    for a in range(size):
        for b in range(a, size):
            if corners[b, 2] != corners[a, 2]:
                break
            run = corners[b, 0] - corners[a, 0]
            if run > 0 or a == b:
                slope = (corners[b, 1] - corners[a, 1]) / max(run, 1.0)
                block, lane = divmod(count, _LANES)
                candidates[block, 0, lane] = corners[a, 1] - slope * corners[a, 0]
                candidates[block, 1, lane] = slope
                count += 1
    return candidates[: (count - 1) // _LANES + 1]
