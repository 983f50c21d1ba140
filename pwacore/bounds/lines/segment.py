"""The best straight line through a run of samples, under asymmetric absolute error."""

import numpy as np

from pwacore.problem.arrays import Floats, Ints
from pwacore.problem.jit import kernel, vector_kernel, wide
from pwacore.problem.regression import weighted_select

# The rows of a track, which holds one channel of one line. X never falls. A sample costs ABOVE per
# unit that it lies above the fitted line, and BELOW per unit below.
X, Y, ABOVE, BELOW = range(4)
_LONG = 64  # samples from which it pays to look at those near the line first


@kernel
def slope_through(track: Floats, p: int, q: int) -> float:
    """The slope of the line through samples `p` and `q`; level if they share their x."""
    run = track[X, q] - track[X, p]
    return float((track[Y, q] - track[Y, p]) / run) if run != 0 else 0.0


@vector_kernel
def fit_segment(
    track: Floats, lo: int, hi: int, p: int, q: int, work: Floats, ids: Ints
) -> tuple[float, int, int]:
    """The least cost of samples `lo:hi`, and two samples that the best line passes through.

    The search starts from the line through `p` and `q` and turns it about one of its samples at a
    time, as far as a weighted median says. It ends when no turn about any sample on the line
    helps, which proves optimality also with ties. Samples that are on the line only up to rounding
    count against the cost, so it is never too high. `work` `(3, ≥ hi − lo)` and `ids` are scratch.
    """
    if track[X, lo] == track[X, hi - 1]:
        return _fit_level(track, lo, hi, work, ids)
    if hi - lo == 2:
        return 0.0, lo, lo + 1
    if track[X, p] == track[X, q]:
        p, q = lo, hi - 1
    tolerance, previous, span = 2e-15, np.inf, track[X, hi - 1] - track[X, lo]
    while True:
        cost, pull, torque, weight, ties = _weigh(track, lo, hi, p, q, tolerance, work, ids)
        pivot, sense, descent = _best_turn(track, ids, ties, track[X, p], span, pull, torque)
        if pivot < 0:
            return max(cost, 0.0), p, q
        if not cost < previous:  # rounding has the upper hand: widen what counts as a tie
            tolerance *= 16
        previous = min(cost, previous)
        # With normal residuals, well over the turn that uses up the descent. It is only a guess.
        reach = 80 * cost * (descent / (weight * span) + 1 / (hi - lo)) / (weight * span)
        p, q = pivot, _turn(track, lo, hi, pivot, sense, descent, reach, work, ids)


@vector_kernel
def _weigh(
    track: Floats, lo: int, hi: int, p: int, q: int, tolerance: float, work: Floats, ids: Ints
) -> tuple[float, float, float, float, int]:
    """The cost of the line through `p` and `q`, its pull, torque and weight, and its ties' number.

    The residuals go to `work[0]`, and the ties, which are the samples on the line, to `ids`.
    """
    first, size = np.uint64(lo), np.uint64(hi - lo)
    x0, y0, slope = track[X, p], track[Y, p], slope_through(track, p, q)
    margin = abs(y0) + abs(track[Y, q])
    cost = pull = torque = weight = off_line = 0.0
    for i in range(size):
        y, run = track[Y, first + i], track[X, first + i] - x0
        above, below = track[ABOVE, first + i], track[BELOW, first + i]
        residual = y - y0 - slope * run
        tied = abs(residual) <= tolerance * (margin + abs(y))
        force, both = above if residual > 0 else -below, above + below
        off = np.float64(not tied)  # with branches instead, the loop is not vectorised
        cost += -both * abs(residual) if tied else force * residual
        pull += off * force
        torque += off * force * run
        weight += both
        off_line += off
        work[0, i] = off * residual
    ids[0], ids[1], ties = min(p, q), max(p, q), np.uint64(2)
    within = lo <= ids[0] and ids[1] < hi
    if not (within and off_line == hi - lo - 2 and work[0, p - lo] == 0 == work[0, q - lo]):
        ties = np.uint64(0)
        for i in range(size):
            ids[ties] = first + i
            ties += np.uint64(work[0, i] == 0)
    return cost, pull, torque, weight, wide(ties)


@kernel
def _turn(
    track: Floats,
    lo: int,
    hi: int,
    pivot: int,
    sense: float,
    descent: float,
    reach: float,
    work: Floats,
    ids: Ints,
) -> int:
    """The sample at which the turning line has crossed enough weight to use up the `descent`.

    On a long run, the few samples that a change of slope by `reach` crosses mostly suffice.
    """
    first, size, x0 = np.uint64(lo), np.uint64(hi - lo), track[X, pivot]
    count, crossed = np.uint64(0), 0.0
    for i in range(size if hi - lo > _LONG else np.uint64(0)):
        rate = sense * (track[X, first + i] - x0)
        if abs(work[0, i]) < reach * abs(rate) and work[0, i] * rate > 0:
            gain = (track[ABOVE, first + i] + track[BELOW, first + i]) * abs(rate)
            work[1, count], work[2, count], ids[count] = work[0, i] / rate, gain, first + i
            count, crossed = count + np.uint64(1), crossed + gain
    if crossed < descent:
        count = np.uint64(0)
        for i in range(size):
            rate = sense * (track[X, first + i] - x0)
            gain = (track[ABOVE, first + i] + track[BELOW, first + i]) * abs(rate)
            work[1, count], work[2, count], ids[count] = work[0, i] / rate, gain, first + i
            count += np.uint64(work[0, i] * rate > 0)
    return weighted_select(work[1], work[2], ids, wide(count), descent)


@kernel
def _best_turn(
    track: Floats, ids: Ints, ties: int, x0: float, span: float, pull: float, torque: float
) -> tuple[int, float, float]:
    """Among the samples on the line: the best one to turn about, the sense, and the cost's descent.

    `pull` and `torque` (about `x0`) come from the samples off the line. Those on it, the first
    `ties` of `ids`, resist.
    """
    above = below = above_torque = below_torque = 0.0
    for k in range(ties):
        run = track[X, ids[k]] - x0
        above, above_torque = (
            above + track[ABOVE, ids[k]],
            above_torque + track[ABOVE, ids[k]] * run,
        )
        below, below_torque = (
            below + track[BELOW, ids[k]],
            below_torque + track[BELOW, ids[k]] * run,
        )
    pivot, sense = -1, 0.0
    descent = 1e-13 * (abs(torque) + span * (abs(pull) + above + below)) + 1e-300
    # Raising the slope leaves the ties to the right below the line, and those to the left above.
    left = left_torque = 0.0
    for k in range(ties):
        run = track[X, ids[k]] - x0
        both = track[ABOVE, ids[k]] + track[BELOW, ids[k]]
        shared = left * run - left_torque
        raising = torque - pull * run - (below_torque - below * run) - shared
        lowering = pull * run - torque - (above_torque - above * run) - shared
        if max(raising, lowering) > descent:
            pivot, sense, descent = (
                ids[k],
                1.0 if raising > lowering else -1.0,
                max(raising, lowering),
            )
        left, left_torque = left + both, left_torque + both * run
    return pivot, sense, descent


@kernel
def _fit_level(track: Floats, lo: int, hi: int, work: Floats, ids: Ints) -> tuple[float, int, int]:
    """Samples that all share one x: the best value is a weighted quantile."""
    need = cost = 0.0
    for i in range(lo, hi):
        work[1, i - lo], work[2, i - lo] = track[Y, i], track[ABOVE, i] + track[BELOW, i]
        ids[i - lo] = i
        need += track[ABOVE, i]
    p = weighted_select(work[1], work[2], ids, hi - lo, need)
    for i in range(lo, hi):
        residual = track[Y, i] - track[Y, p]
        cost += max(track[ABOVE, i] * residual, -track[BELOW, i] * residual)
    return cost, p, p
