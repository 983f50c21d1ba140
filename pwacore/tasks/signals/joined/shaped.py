"""Good continuous fits of a given shape, by linear programmes that move all knots at once."""

import math

import numpy as np
from scipy import sparse

from pwacore.regression.segment import ABOVE, X, Y
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.errors import Infeasible, SolverError
from pwacore.tasks.signals.chain import Chain
from pwacore.tasks.signals.joined.polyline import FreeLines, JoinedSearch, Polyline, gaps
from pwacore.tasks.signals.joined.refit import HEAVY, best_lines
from pwacore.tasks.signals.joined.shape import Shape

_REACH, _SHRINK, _MOST_STEPS = 0.3, 3.0, 12  # a knot first moves by this share of its segments
_PATIENCE = 2  # knots that are put elsewhere in vain, one after the other
_GAIN = 0.02  # of the mean error of a sample, for each segment
_OF_THE_GAP = 0.05  # a step that closes this much is a gain too
_SLIVER = 1e-7
_SECONDS = 2.0  # that a programme may take beyond the time limit, since there must be some fit


class ShapedSearch(JoinedSearch):
    """It keeps only fits of its `shape`."""

    shape: Shape
    enough = 0.0
    """An objective below which more search would hardly pay."""

    def offer_polyline(self, polyline: Polyline) -> None:
        self.cost(polyline)

    def cost(self, polyline: Polyline | None) -> float:
        """Offer a fit, which has the given knots, and say what it costs with its misses."""
        if polyline is None or not np.isin(self.shape.knots, polyline.x).all():
            return math.inf
        polyline = self.shape.enforce(polyline)
        cost = polyline.error(self.chain) + self.penalty * (len(polyline.ends) - 2)
        if not (miss := self.shape.miss(polyline)):
            super().offer_polyline(polyline)
            return cost
        return cost + HEAVY * float(self.chain.tracks[0, ABOVE].sum()) * miss

    def within(self, ends: Ints, left: Floats, right: Floats, convex: Bools) -> Polyline | None:
        """The best fit with its knots in these ranges, as the samples between `ends` tell."""
        chain, start = self.chain, FreeLines.fit(self.chain, ends)
        if len(ends) > 2:  # an outer line needs some length, for its slope to reach a point beyond
            left, right = left.copy(), right.copy()
            left[1] = max(left[1], left[0] + _SLIVER * (right[1] - left[0]))
            right[-2] = min(right[-2], right[-1] - _SLIVER * (right[-1] - left[-2]))
        lines = best_lines(
            chain, ends, start, (left, right), convex, self.shape, self.budget.remaining + _SECONDS
        )
        if lines is None:
            return None
        x, y = lines.crossings(left, right)
        moved = partition(chain, x)
        return (
            None
            if moved is None or (np.diff(x) <= 0).any()
            else self.shape.enforce(Polyline(x, y, moved))
        )

    def at_knots(self, x: Floats) -> Polyline | None:
        """The best fit with exactly these knots, both ends included."""
        ends = partition(self.chain, x)
        return None if ends is None else self.within(ends, x, x, np.zeros(len(x) - 2, np.bool_))


def partition(chain: Chain, knots: Floats) -> Ints | None:
    """The ends of segments of at least `min_size`, if there are any. `knots` has both ends too."""
    x = chain.tracks[0, X]
    ends = np.searchsorted(x, knots).astype(np.int32)
    latest, ends[-1] = np.searchsorted(x, knots, "right"), chain.size
    for k in range(1, len(ends) - 1):  # a sample on a knot may belong to either side
        if ends[k] - ends[k - 1] < chain.min_size:
            ends[k] = latest[k]
    return ends if np.diff(ends).min() >= chain.min_size else None


def descend_shaped(search: ShapedSearch, free: Polyline, count: int | None) -> None:
    """Start from the knots of the fit `free`, which has no shape; then move one knot at a time."""
    best = _settled(search, search.at_knots(_first_knots(search, free, count)))
    failures, rng = 0, np.random.default_rng(0)
    patience = _PATIENCE * (1 if search.chain.size > 200 else 4)
    while (
        best is not None and failures < patience and not (search.settled or search.budget.expired)
    ):
        if search.objective < search.enough:
            break
        cost, x = search.cost(best), best.x
        fewer = np.delete(x, _idlest(search, best, failures))
        trials = [_with_more(search, best, fewer, rng, failures)] * (len(fewer) < len(x))
        if count is None:
            trials += [fewer] * (len(fewer) < len(x)) + [_with_more(search, best, x, rng, failures)]
        failures += 1
        for knots in trials:
            found = (
                _settled(search, search.at_knots(knots))
                if count in (None, len(knots) - 1)
                else None
            )
            if found is not None and (new := search.cost(found)) < cost:
                failures *= not _gains(search, cost, new, len(x))
                best, cost = found, new


def _gains(search: ShapedSearch, old: float, new: float, count: int) -> bool:
    return old - new > min(
        _GAIN * old * count / search.chain.size, _OF_THE_GAP * (old - search.bound)
    )


def _first_knots(search: ShapedSearch, free: Polyline, count: int | None) -> Floats:
    """The given knots; then, as far as they fit, those of `free`, the points, and any others."""
    chain, shape, x = search.chain, search.shape, search.chain.tracks[0, X]
    knots = np.r_[x[0], shape.knots, x[-1]]
    if partition(chain, knots) is None:
        raise Infeasible(
            f"the knots leave a segment with fewer than min_size={chain.min_size} samples"
        )
    if count is not None and count < len(knots) - 1:
        raise Infeasible(f"{len(shape.knots)} knots need {len(knots) - 1} segments, not {count}")
    through = shape.through[0, (shape.through[0] > x[0]) & (shape.through[0] < x[-1])]
    # The knots of `free` that lie nearest to given ones are those that can be spared.
    apart = np.abs(free.x[1:-1, None] - knots).min(axis=1, initial=np.inf)
    for knot in np.r_[
        through[: len(through) * (shape.through.shape[1] > 2)], free.x[1:-1][np.argsort(-apart)]
    ]:
        more = np.union1d(knots, knot)
        if len(knots) - 1 != count and partition(chain, more) is not None:
            knots = more
    ends = partition(chain, knots)
    assert ends is not None
    if count is not None and len(ends) - 1 < count:
        if len(split := chain.split(ends, count)) - 1 < count:
            knots = np.r_[x[0], shape.knots, x[-1]]
            ends = partition(chain, knots)
            assert ends is not None
            split = chain.split(ends, count)
        if len(split) - 1 < count:
            raise Infeasible(f"with these knots there is no room for {count} segments")
        knots = np.union1d(knots, np.mean(gaps(chain, np.setdiff1d(split, ends)), axis=0))
    return np.asarray(knots)


def _settled(search: ShapedSearch, polyline: Polyline | None) -> Polyline | None:
    """Sequential linear programming, with a trust region for each knot."""
    chain, shape, reach, cost = search.chain, search.shape, _REACH, search.cost(polyline)
    for step in range(_MOST_STEPS):
        if polyline is None or search.budget.expired or len(polyline.x) == len(shape.knots) + 2:
            break
        x, widths, (left, right) = polyline.x, np.diff(polyline.x), gaps(chain, polyline.ends)
        last = reach * np.diff(polyline.ends).max() < 1
        low, high = x - reach * np.r_[0, widths[:-1], 0], x + reach * np.r_[0, widths[1:], 0]
        low, high = (left, right) if last else (np.minimum(low, left), np.maximum(high, right))
        # A point stays on its line; a knot that is right at one goes either way in turn.
        points = np.r_[-np.inf, shape.through[0], np.inf]
        after = np.searchsorted(points, x, ("left", "right")[step % 2])
        low, high = np.maximum(low, points[after - 1]), np.minimum(high, points[after])
        low, high = (np.where(np.isin(x, shape.knots), x, end) for end in (low, high))
        turns = np.diff(polyline.slopes)
        convex = (
            np.full(len(turns), shape.bend > 0)
            if shape.bend
            else (turns > 0) | ((turns == 0) & (step % 2 == 0))
        )
        moved = search.within(polyline.ends, low, high, convex)
        if gains := (new := search.cost(moved)) < cost:
            gains = _gains(search, cost, new, len(x))
            polyline, cost = moved, new
        if not gains:
            if last:
                break
            reach /= _SHRINK
    return polyline


def _idlest(search: ShapedSearch, polyline: Polyline, rank: int) -> list[int]:
    """The free knot that lies nearest to the chord of its neighbours, or the next, if any."""
    x, y, ends = polyline
    areas = np.abs(y[1:-1] - y[:-2] - (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2]))
    order = 1 + np.argsort(areas * (ends[2:] - ends[:-2]))
    order = order[~np.isin(x[order], search.shape.knots)]
    return [int(order[rank % len(order)])] if len(order) else []


def _with_more(
    search: ShapedSearch, polyline: Polyline, knots: Floats, rng: np.random.Generator, rank: int
) -> Floats:
    """`knots` and one more: where a bend of an allowed kind would gain most, or else anywhere."""
    track, shape = search.chain.tracks[0], search.shape
    # What the error loses per unit of a hinge at each sample.
    pull = np.cumsum((np.sign(track[Y] - polyline.at(track[X])) * track[ABOVE])[::-1])[::-1][1:]
    gain = np.cumsum((pull * np.diff(track[X]))[::-1])[::-1]
    gain -= np.interp(track[X, :-1], polyline.x, np.interp(polyline.x, track[X, :-1], gain))
    gain = shape.bend * gain if shape.bend else np.abs(gain)
    slopes = np.repeat(polyline.slopes, np.diff(polyline.ends))[:-1]
    gain *= np.where((slopes <= shape.low) | (slopes >= shape.high), 0.1, 1)
    at = int(rng.integers(len(gain)) if rank else gain.argmax())
    return np.union1d(knots, track[X, at : at + 2].mean())


def freest(
    chain: Chain, shape: Shape, band: tuple[Floats, Floats] | None, seconds: float
) -> tuple[float, Floats, Floats]:
    """The least error with a knot at every x, and that fit; within a `band` at the columns.

    No fit of the shape does better, since its chords have the shape too. Raises `Infeasible`.
    """
    from scipy.optimize import linprog

    track = chain.tracks[0]
    x = np.union1d(track[X], shape.through[0])
    column, middle = np.searchsorted(x, track[X]), float(np.median(track[Y]))
    limits = np.tile([-np.inf, np.inf], (len(x), 1))
    if band is not None:
        limits[np.unique(column)] = np.transpose(band)
    fixed = np.searchsorted(x, shape.through[0])
    limits[fixed, 0] = np.maximum(limits[fixed, 0], shape.through[1])
    limits[fixed, 1] = np.minimum(limits[fixed, 1], shape.through[1])
    steps, eye, size = np.diff(x), sparse.eye_array, chain.size
    rises = (eye(len(steps), len(x), k=1) - eye(len(steps), len(x))).tocsr()
    blocks = [
        (way * rises, way * limit * steps)
        for limit, way in ((shape.low, -1), (shape.high, 1))
        if np.isfinite(limit)
    ]
    if shape.bend:
        slopes, least = sparse.diags_array(1 / steps) @ rises, np.minimum(steps[1:], steps[:-1])
        blocks.append(
            (sparse.diags_array(shape.bend * least) @ (slopes[:-1] - slopes[1:]), 0 * least)
        )
    rows = sparse.vstack([sparse.csr_array((0, len(x))), *(matrix for matrix, _ in blocks)])
    solved = linprog(
        np.r_[np.zeros(len(x)), track[ABOVE], track[ABOVE]],
        sparse.hstack([rows, sparse.csr_array((rows.shape[0], 2 * size))]),
        np.concatenate([[], *(side for _, side in blocks)]),
        sparse.hstack([eye(len(x), format="csr")[column], eye(size), -eye(size)]),
        track[Y] - middle,
        np.r_[limits - middle, np.tile([0, np.inf], (2 * size, 1))],
        options={
            "time_limit": seconds,
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
        },
    )
    if solved.status == 2:
        raise Infeasible(
            "no function has that shape and passes through those points"
            + ", within max_error" * (band is not None)
        )
    if not solved.success:
        raise SolverError(f"the linear programme of the shape failed: {solved.message}")
    return max(solved.fun * (1 - 1e-8) - 1e-9 * size, 0.0), x, solved.x[: len(x)] + middle
