"""The best straight line through a run of samples, under asymmetric absolute error."""

import numpy as np

from pwacore.regression.simplex import weighted_select
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import bare_kernel, bare_vector_kernel, kernel, wide

# The rows of a track, which holds one channel of one line. X never falls. A sample costs ABOVE per
# unit that it lies above the fitted line, and BELOW per unit below.
X, Y, ABOVE, BELOW = range(4)
_LONG = 64  # samples from which it pays to look at those near the line first
ON_LINE = 4e-15
"""A residual is zero but for rounding up to this share of its rise from the anchor."""
_ROUNDING = 8e-16  # the most that rounding adds to a residual, as a share of the same
_BALANCED = 1e-14  # torques that cancel to this share of their sizes turn nothing

_Torques = tuple[float, float, float, float]
"""Of the samples off a line: their torques about its two anchors, then the sums of their sizes."""


@bare_kernel
def slope_through(track: Floats, p: int, q: int) -> float:
    """The slope of the line through samples `p` and `q`; level if they share their x."""
    run = track[X, q] - track[X, p]
    return float((track[Y, q] - track[Y, p]) / run) if run != 0 else 0.0


@bare_vector_kernel
def fit_segment(
    track: Floats, lo: int, hi: int, p: int, q: int, work: Floats, ids: Ints
) -> tuple[float, int, int]:
    """The least cost of samples `lo:hi`, and two samples that the best line passes through.

    The search starts from the line through `p` and `q` and turns it about one of its samples at a
    time, as far as a weighted median says. It ends when no turn about any sample on the line
    helps, which proves optimality also with ties. Rounding counts against the cost, so it is never
    too high. Each threshold is relative to the terms that it compares, never to an offset or to
    the largest weight or value. `work` `(3, ≥ hi − lo)` and `ids` are scratch.
    """
    if track[X, lo] == track[X, hi - 1]:
        return _fit_level(track, lo, hi, p, work, ids)
    if hi - lo == 2:
        return 0.0, lo, lo + 1
    if min(p, q) < lo or max(p, q) >= hi or track[X, p] == track[X, q]:
        p, q = lo, hi - 1
    tolerance, previous = ON_LINE, np.inf
    while True:
        if abs(track[Y, q]) < abs(track[Y, p]):  # measured from a spike, all else looks alike
            p, q = q, p
        cost, torques, ties = _weigh(track, lo, hi, p, q, tolerance, work, ids)
        if ties == 2:
            pivot, sense, descent = _turn_about_anchor(track, p, q, torques)
        else:
            pivot, sense, descent = _best_turn(track, p, q, torques, ties, work, ids)
        if pivot < 0:
            return max(cost, 0.0), p, q
        if not cost < previous:  # rounding has the upper hand: widen what counts as a tie
            tolerance *= 16
        previous = min(cost, previous)
        # With normal residuals, well over the turn that uses up the descent. It is only a guess.
        leverage = 2.5 * (torques[2] + torques[3])
        reach = 80 * cost * (descent / leverage + 1 / (hi - lo)) / leverage
        p, q = pivot, _turn(track, lo, hi, pivot, sense, descent, reach, work, ids)


@kernel
def fit_runs(tracks: Floats, lo: Ints, hi: Ints) -> tuple[Floats, Ints]:
    """The least cost of each run `lo:hi`, and per channel two samples on its line."""
    channels, _, size = tracks.shape
    work, ids = np.empty((3, size + 1)), np.empty(size + 1, np.int32)
    errors, anchors = np.zeros(len(lo)), np.empty((len(lo), channels, 2), np.int32)
    for run in range(len(lo)):
        s, t = wide(lo[run]), wide(hi[run])
        for channel in range(channels):
            error, p, q = fit_segment(tracks[channel], s, t, s, t - 1, work, ids)
            errors[run] += error
            anchors[run, channel, 0], anchors[run, channel, 1] = p, q
    return errors, anchors


@bare_vector_kernel
def _weigh(
    track: Floats, lo: int, hi: int, p: int, q: int, tolerance: float, work: Floats, ids: Ints
) -> tuple[float, _Torques, int]:
    """The cost of the line through `p` and `q`, the torques on it, and the number of its ties.

    The residuals go to `work[0]`, and the ties, which are the samples on the line, to `ids`.
    """
    first, size = np.uint64(lo), np.uint64(hi - lo)
    x_p, x_q, y_p, slope = track[X, p], track[X, q], track[Y, p], slope_through(track, p, q)
    cost = about_p = about_q = size_p = size_q = off_line = 0.0
    for i in range(size):
        x, rise = track[X, first + i], track[Y, first + i] - y_p
        above, below = track[ABOVE, first + i], track[BELOW, first + i]
        residual = rise - slope * (x - x_p)
        off = np.float64(abs(residual) > tolerance * abs(rise))  # a branch would not be vectorised
        force = off * (above if residual > 0 else -below)
        cost += abs(force) * (abs(residual) - _ROUNDING * abs(rise))
        torque_p, torque_q = force * (x - x_p), force * (x - x_q)
        about_p, size_p = about_p + torque_p, size_p + abs(torque_p)
        about_q, size_q = about_q + torque_q, size_q + abs(torque_q)
        off_line += off
        work[0, i] = off * residual
    ids[0], ids[1], ties = min(p, q), max(p, q), np.uint64(2)
    if off_line != hi - lo - 2:
        ties = np.uint64(0)
        for i in range(size):
            ids[ties] = first + i
            ties += np.uint64(work[0, i] == 0)
    for k in range(ties if tolerance > ON_LINE else np.uint64(0)):  # these may be off the line
        weight = track[ABOVE, ids[k]] + track[BELOW, ids[k]]
        cost -= weight * tolerance * abs(track[Y, ids[k]] - y_p)
    return cost, (about_p, about_q, size_p, size_q), wide(ties)


@bare_kernel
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


@bare_kernel
def _turn_about_anchor(
    track: Floats, p: int, q: int, torques: _Torques
) -> tuple[int, float, float]:
    """`_best_turn` for the usual case, in which only `p` and `q` are on the line."""
    about_p, about_q, size_p, size_q = torques
    run = track[X, q] - track[X, p]
    gain_p = abs(about_p) - abs(run) * (
        track[BELOW, q] if (about_p > 0) == (run > 0) else track[ABOVE, q]
    )
    gain_q = abs(about_q) - abs(run) * (
        track[ABOVE, p] if (about_q > 0) == (run > 0) else track[BELOW, p]
    )
    if gain_p > _BALANCED * size_p and (gain_p > gain_q or gain_q <= _BALANCED * size_q):
        return p, 1.0 if about_p > 0 else -1.0, gain_p
    return q if gain_q > _BALANCED * size_q else -1, 1.0 if about_q > 0 else -1.0, gain_q


@bare_kernel
def _best_turn(
    track: Floats, p: int, q: int, torques: _Torques, ties: int, work: Floats, ids: Ints
) -> tuple[int, float, float]:
    """Among the samples on the line: the best one to turn about, the sense, and the cost's descent.

    Those off the line drive a turn. Those on it, the first `ties` of `ids`, resist: raising the
    slope leaves the ties to the right below the line, and those to the left above. The resistance
    is summed from either end, because a difference of sums would lose light samples to heavy ones.
    """
    above = below = raising = lowering = 0.0
    for k in range(ties - 1, 0, -1):
        work[1, k], work[2, k] = raising, lowering
        above, below = above + track[ABOVE, ids[k]], below + track[BELOW, ids[k]]
        step = track[X, ids[k]] - track[X, ids[k - 1]]
        raising, lowering = raising + below * step, lowering + above * step
    work[1, 0], work[2, 0] = raising, lowering

    about_p, about_q, size_p, size_q = torques
    x_p, x_q, before = track[X, p], track[X, q], track[X, ids[0]]
    pivot, sense, descent = -1, 0.0, 1e-300
    above = below = raising = lowering = 0.0
    for k in range(ties):
        x = track[X, ids[k]]
        raising, lowering = raising + above * (x - before), lowering + below * (x - before)
        share_p, share_q = (x_q - x) / (x_q - x_p), (x - x_p) / (x_q - x_p)
        torque = share_p * about_p + share_q * about_q
        gain = abs(torque) - (raising + work[1, k] if torque > 0 else lowering + work[2, k])
        if gain > max(descent, _BALANCED * (abs(share_p) * size_p + abs(share_q) * size_q)):
            pivot, sense, descent = ids[k], 1.0 if torque > 0 else -1.0, gain
        above, below, before = above + track[ABOVE, ids[k]], below + track[BELOW, ids[k]], x
    return pivot, sense, descent


@bare_vector_kernel
def _fit_level(
    track: Floats, lo: int, hi: int, p: int, work: Floats, ids: Ints
) -> tuple[float, int, int]:
    """Samples that all share one x: the best value is a weighted quantile, sought from `p`'s."""
    first, size, p = np.uint64(lo), np.uint64(hi - lo), min(max(p, lo), hi - 1)
    for moved in range(2):
        cost = up = down = hold_up = hold_down = 0.0
        level = track[Y, p]
        for i in range(size):
            residual = track[Y, first + i] - level
            above, below = track[ABOVE, first + i], track[BELOW, first + i]
            cost += above * residual if residual > 0 else -below * residual
            up += above if residual > 0 else 0.0
            down += below if residual < 0 else 0.0
            hold_up += 0.0 if residual > 0 else below
            hold_down += 0.0 if residual < 0 else above
        descent = max(up - hold_up, down - hold_down)
        if moved or descent <= 0:
            break
        sense, count = 1.0 if up > hold_up else -1.0, np.uint64(0)
        for i in range(size):
            key, gain = (
                sense * track[Y, first + i],
                track[ABOVE, first + i] + track[BELOW, first + i],
            )
            work[1, count], work[2, count], ids[count] = key, gain, first + i
            count += np.uint64(key > sense * level)
        p = weighted_select(work[1], work[2], ids, wide(count), descent)
    return cost, p, p
