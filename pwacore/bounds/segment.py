"""The best straight line through a run of samples, under asymmetric absolute error."""

import numpy as np

from pwacore.model.arrays import Floats, Ints
from pwacore.model.jit import kernel, vector_kernel
from pwacore.model.regression import weighted_select

# The rows of a track, which holds one channel of one line. X never falls. A sample costs ABOVE per
# unit that it lies above the fitted line, and BELOW per unit below.
X, Y, ABOVE, BELOW = range(4)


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
    count against the cost, so it is never too high. `work` is `(3, ≥ hi − lo)` scratch, as is `ids`.
    """
    if track[X, lo] == track[X, hi - 1]:
        return _fit_level(track, lo, hi, work, ids)
    if hi - lo == 2:
        return 0.0, lo, lo + 1
    if track[X, p] == track[X, q]:
        p, q = lo, hi - 1
    first, size = np.uint64(lo), np.uint64(hi - lo)
    tolerance, previous = 2e-15, np.inf
    while True:
        x0, y0, slope = track[X, p], track[Y, p], slope_through(track, p, q)
        margin = abs(y0) + abs(track[Y, q])
        cost = pull = torque = 0.0
        for i in range(size):
            y, run = track[Y, first + i], track[X, first + i] - x0
            residual = y - y0 - slope * run
            force = track[ABOVE, first + i] if residual > 0 else -track[BELOW, first + i]
            tied = abs(residual) <= tolerance * (margin + abs(y))
            both = track[ABOVE, first + i] + track[BELOW, first + i]
            cost += -both * abs(residual) if tied else force * residual
            pull += 0.0 if tied else force
            torque += 0.0 if tied else force * run
            work[0, i] = 0.0 if tied else residual
        pivot, sense, descent = _best_turn(track, lo, hi, x0, pull, torque, work, ids)
        if pivot < 0:
            return max(cost, 0.0), p, q
        if not cost < previous:  # rounding has the upper hand: widen what counts as a tie
            tolerance *= 16
        previous = min(cost, previous)
        x0, count = track[X, pivot], np.uint64(0)
        for i in range(size):
            rate = sense * (track[X, first + i] - x0)
            both = track[ABOVE, first + i] + track[BELOW, first + i]
            work[1, count], work[2, count] = work[0, i] / rate, both * abs(rate)
            ids[count] = first + i
            count += np.uint64(work[0, i] * rate > 0)
        p, q = pivot, weighted_select(work[1], work[2], ids, np.int64(count), descent)  # type: ignore[arg-type]


@kernel
def _best_turn(
    track: Floats, lo: int, hi: int, x0: float, pull: float, torque: float, work: Floats, ids: Ints
) -> tuple[int, float, float]:
    """Among the samples on the line: the best one to turn about, the sense, and the cost's descent.

    `pull` and `torque` (about `x0`) come from the samples off the line. Those on it resist.
    """
    ties = 0
    for i in range(hi - lo):
        if work[0, i] == 0:
            ids[ties] = lo + i
            ties += 1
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
    span = track[X, hi - 1] - track[X, lo]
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
