"""Where each break of a signal plausibly lies, by the profile of the error over its position.

With f the density of the noise at 0, 4 f times a rise in absolute error behaves like twice a log
likelihood ratio. Each break is moved between its neighbours, and the two lines are fitted anew.
"""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from pwacore.noise.residuals import BY_CHANCE, memory_of
from pwacore.noise.signals import MEDIAN_OF_NORMAL
from pwacore.problem.positions import Positions, elapsed, shifted
from pwacore.regression.segment import ABOVE, BELOW, X, Y, fit_runs
from pwacore.regression.simplex import least_absolute
from pwacore.results.signal_lines import lines_at
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError, warn
from pwacore.solving.budget import Budget

_TRIES = 16
"""Positions on each side in a round. Each round reaches twice as far."""
_HOPELESS = 2.5
"""Times the threshold: once a whole round rises above this, the profile does not come back."""
_BISECTIONS = 8
_MANY = 4000  # samples beside a knot
_FEWEST_FOR_A_SLOPE = 3
_ROUGHNESS = 1.15
"""For a knot, the profile is rougher than its limit, a parabola. Set by simulation."""
_UNIT = math.sqrt(math.pi / 8)
"""1 / 4 f for standard normal noise."""
_SHARE, _PER_STEP, _LEAST_SHARE = 0.85, 0.135, 0.35
"""A walk in whole samples overshoots, and a range takes in the gaps at its ends. So the threshold
shrinks with the step between the lines, in deviations. Set by simulating jumps and bends."""


def _in_order(result: Any, level: float) -> tuple[Positions, Ints, Floats, Floats, Floats]:
    """`x`, the segments' ends, the values without a season, the weights and the residuals."""
    if isinstance(level, bool) or not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    if result.max_error is not None or result.criterion == "max":
        raise InputError(
            "a fit with max_error or error='max' assumes no noise, so has no intervals"
        )
    rows = np.flatnonzero(result.labels >= 0)
    rows = rows[np.argsort(result.x[rows], kind="stable")]
    x, ends = result.x[rows], np.append(0, np.cumsum(np.bincount(result.labels[rows])))
    residuals = result.y - result.fitted
    residuals = (residuals.T if result.channel_axis == 0 else residuals)[rows].reshape(len(x), -1).T
    lines = (
        lines_at(x, result.starts, result.levels, result.slopes, result.leads).reshape(len(x), -1).T
    )
    weights = np.ones(len(x)) if result.weights is None else result.weights[rows]
    weights = weights / np.median(weights)
    return x, ends, lines + np.nan_to_num(residuals), weights, residuals * weights


def slope_intervals(result: Any, level: float) -> Floats:
    """A slope of least absolute error is about normal, of variance `1 / (4 f² Σ (x − x̄)²)`."""
    from scipy.special import stdtrit

    x, ends, _, weights, residuals = _in_order(result, level)
    memory = _memory(np.nan_to_num(residuals), len(ends) - 2)
    reach = np.full((len(ends) - 1, len(residuals)), np.inf if result.degree else 0.0)
    for k, channel in np.ndindex(reach.shape if result.degree else (0, 0)):
        own = ends[k] + np.flatnonzero(~np.isnan(residuals[channel, ends[k] : ends[k + 1]]))
        if len(own) > _FEWEST_FOR_A_SLOPE and (run := elapsed(x[own], x[own[:1]])).any():
            spread = _spread(run, weights[own])[1]
            deviation = 2 * _sparsity(residuals[channel, own][None], 1) * math.sqrt(memory / spread)
            reach[k, channel] = deviation * stdtrit((len(own) - 2) / 2, (1 + level) / 2)
    reach = reach.reshape(result.slopes.shape)
    return np.stack([result.slopes - reach, result.slopes + reach], axis=1)


def _spread(x: Floats, weights: Floats) -> tuple[float, float]:
    """The centre of `x`, and its squares about that. Weights are taken as 1 over a deviation."""
    centre = float(np.average(x, weights=weights**2))
    return centre, float(np.square((x - centre) * weights).sum())


def break_intervals(result: Any, level: float, seconds: float) -> Positions:
    budget = Budget.from_options(seconds, 1)
    x, ends, y, weights, residuals = _in_order(result, level)
    found, residuals = np.empty((len(ends) - 2, 2)), np.nan_to_num(residuals)
    memory = _memory(residuals, len(found))

    def tracks_around(k: int, reach: int) -> Floats:
        """The samples of `reach` segments on either side of break k, with x counted from there."""
        run = slice(ends[max(k + 1 - reach, 0)], ends[min(k + 1 + reach, len(ends) - 1)])
        tracks = np.empty((len(y), 4, run.stop - run.start))
        tracks[:, X], tracks[:, Y] = elapsed(x[run], x[ends[k + 1], None]), y[:, run]
        tracks[:, ABOVE] = tracks[:, BELOW] = weights[run]
        return tracks

    late = 0
    for k in range(len(found)):
        lo, cut, hi = ends[k : k + 3]
        if budget.expired and not (result.continuous and hi - lo > _MANY):
            found[k] = elapsed(x[[lo, hi - 1]], x[cut, None]) if result.continuous else (lo, hi - 1)
            late += 1
            continue
        unit = memory * _sparsity(residuals[:, lo:hi], result.degree + 1)
        if hi - lo > _MANY and result.continuous:
            run = elapsed(x[lo:hi], x[cut, None])
            found[k] = _far_knot_range(
                result, k, run, weights[lo:hi], 2 * unit / math.sqrt(memory), level
            )
        elif result.continuous:
            threshold = unit * _ROUGHNESS * NormalDist().inv_cdf((1 + level) / 2) ** 2
            knots = elapsed(np.append(result.starts, x[-1]), x[cut, None]) - np.append(
                result.leads, 0
            )
            found[k] = _knot_range(tracks_around(k, 2)[0], knots[k : k + 3], threshold)
        else:
            # The error is a random walk on either side, and both must stay above the threshold.
            threshold = unit * -2 * math.log(1 - math.sqrt(level))
            step = _step(result, k, x[max(cut - 2, lo) : cut + 2]) * _UNIT / (unit or 1.0)
            threshold *= max(_SHARE - _PER_STEP * step * weights[lo:hi].mean(), _LEAST_SHARE)
            tracks = tracks_around(k, 1)
            found[k] = lo + _cut_range(tracks, cut - lo, threshold, result.min_size, result.degree)
    if late:
        warn(f"the time limit left {late:,} breaks with intervals as wide as their segments")
    if result.continuous:
        return shifted(np.repeat(x[ends[1:-1], None], 2, axis=1), found)
    return np.asarray(x[found.astype(np.intp)])


def _far_knot_range(
    result: Any, k: int, run: Floats, weights: Floats, deviation: float, level: float
) -> Floats:
    """With many samples the profile is its parabola: the lines' own doubt, over their angle."""
    knot, variance = -result.leads[k + 1], 0.0
    for side in (run < 0, run >= 0):
        centre, spread = _spread(run[side], weights[side])
        variance += 1 / np.square(weights[side]).sum() + (
            (knot - centre) ** 2 / spread if spread else np.inf
        )
    with np.errstate(divide="ignore"):
        reach = deviation * math.sqrt(variance) / np.abs(np.diff(result.slopes.ravel()[k : k + 2]))
    reach = np.nan_to_num(reach, nan=np.inf) * NormalDist().inv_cdf((1 + level) / 2)
    return np.asarray(np.clip(knot + reach * [-1, 1], run[0], run[-1]))


def _step(result: Any, k: int, near: Positions) -> float:
    """The mean distance between lines k and k + 1 at the points `near` their break."""
    before, after = (
        result.levels[j] + np.outer(elapsed(near, result.starts[j, None]), result.slopes[j])
        for j in (k, k + 1)
    )
    return float(np.abs(after - before).mean(axis=0).max())


def _memory(residuals: Floats, breaks: int) -> float:
    """How many samples count as one."""
    correlation, memory = max(memory_of(np.sign(one), breaks) for one in residuals)
    return memory if correlation > BY_CHANCE / math.sqrt(residuals.shape[1]) else 1.0


def _sparsity(residuals: Floats, parameters: int) -> float:
    """1 / 4 f for normal noise of this median size, in the loudest channel."""
    # Each of the two lines passes through as many samples as it has parameters.
    sizes = np.sort(np.abs(residuals), axis=1)[:, min(2 * parameters, residuals.shape[1] - 1) :]
    typical = np.median(sizes, axis=1)
    typical = np.where(typical > 0, typical, sizes.mean(axis=1))  # coarsely rounded values
    return float(typical.max()) / MEDIAN_OF_NORMAL * _UNIT


def _cut_range(tracks: Floats, cut: int, threshold: float, min_size: int, degree: int) -> Ints:
    """The samples just before the first plausible cut and just after the last."""
    size = tracks.shape[2]
    cuts = (1 + np.flatnonzero(np.diff(tracks[0, X]))).astype(np.int32)
    cuts = cuts[np.minimum(cuts, size - cuts) >= min_size]
    tracks[:, X] *= degree

    def errors(chosen: Ints) -> Floats:
        at = cuts[chosen]
        before, after = fit_runs(tracks, 0 * at, at)[0], fit_runs(tracks, at, 0 * at + size)[0]
        return np.asarray(before + after)

    start = min(int(np.searchsorted(cuts, cut)), len(cuts) - 1)
    first, last, _ = _plausible(errors, start, len(cuts), threshold)
    return np.array([cuts[first] - 1, cuts[last]])


def _knot_range(track: Floats, knots: Floats, threshold: float) -> tuple[float, float]:
    """The least and the greatest plausible x of the middle one of three `knots`."""
    places = np.union1d(track[X].clip(knots[0], knots[2]), knots)
    knot, error = knots[1], partial(_hinge_error, track, knots[0], knots[2])
    start = int(np.searchsorted(places, knot))
    first, last, limit = _plausible(
        lambda chosen: np.array([error(x) for x in places[chosen]]), start, len(places), threshold
    )

    def edge(inside: float, outside: float) -> float:
        for _ in range(_BISECTIONS * (inside != outside)):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if error(middle) <= limit else (inside, middle)
        return outside

    before, after = places[max(first - 1, 0)], places[min(last + 1, len(places) - 1)]
    return edge(places[first], before), edge(places[last], after)


def _hinge_error(track: Floats, before: float, after: float, knot: float) -> float:
    """The least error of a polyline with these three inner knots."""
    x = track[X]
    knots = np.unique([x[0], before, knot, after, x[-1]])
    table = np.array([np.interp(x, knots, heights) for heights in np.eye(len(knots))])
    residual = track[Y] - np.median(track[Y])
    least_absolute(table, residual, track[ABOVE], np.zeros(len(x)), np.zeros(1, np.bool_))
    return float(np.abs(residual) @ track[ABOVE])


def _plausible(
    errors: Callable[[Ints], Floats], start: int, count: int, threshold: float
) -> tuple[int, int, float]:
    """Of `count` positions, the first and the last whose error is under a limit, and that limit.

    Far from `start` only some positions are tried, and the range takes in those between.
    """
    tried = {start: float(errors(np.array([start]))[0])}
    for side in (-1, 1):
        near, far = 0, _TRIES // 2
        while near < (room := start if side < 0 else count - 1 - start):
            steps = np.unique(np.linspace(near + 1, min(far, room), _TRIES).astype(np.int32))
            found = errors(chosen := start + side * steps)
            tried |= dict(zip(chosen.tolist(), found.tolist(), strict=True))
            if found[len(found) // 2 :].min() > min(tried.values()) + _HOPELESS * threshold:
                break
            near, far = far, 2 * far
    limit = min(tried.values()) * (1 + 1e-12) + threshold
    positions = np.array(sorted(tried))
    inside = np.flatnonzero([tried[at] <= limit or at == start for at in positions.tolist()])
    before, after = np.r_[-1, positions][inside[0]], np.r_[positions, count][inside[-1] + 1]
    return int(before) + 1, int(after) - 1, limit
