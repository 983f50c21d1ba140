"""The best continuous fit with a given number of segments, as a MILP. docs/continuous.md proves it.

A function is a polyline with knots in certain gaps if and only if its slope changes only at the
samples beside those gaps, and for each knot in one direction. So the variables are the fit's values
at the samples, and no slope needs a limit: the error of a known fit limits those values.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pwacore.milp.rows import Milp, Rows
from pwacore.regression.segment import ABOVE, X, Y
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.tasks.signals.chain import EPSILON, Chain
from pwacore.tasks.signals.joined.polyline import Polyline
from pwacore.tasks.signals.joined.shape import Shape
from pwacore.tasks.signals.joined.tables import Tables

_WIDEST = 1e4
"""The greatest ratio of two weights, or of two neighbouring gaps, that solvers' tolerances bear."""
_MOST_ROUNDING = 1e-8
"""In a row, as a share of the mean error."""

_Block = tuple[dict[str, Any], Floats | float, Floats | float]
"""Rows: a matrix for each group of variables in them, and their lower and upper limits."""


@dataclass(frozen=True, eq=False)
class KnotMilp:
    milp: Milp
    unit: float
    """A cost of 1, in the chain's units."""
    x: Floats
    """Of the columns."""
    cuts: Ints
    knots: int

    def decode(self, values: Floats) -> tuple[Ints, Floats, Floats, Bools]:
        """For each free knot: the samples before it, both ends of its gap, and if it is convex."""
        whole = values[self.milp.integer] > 0.5
        gap = whole[: -self.knots].reshape(self.knots, -1).argmax(axis=1)
        return self.cuts[gap + 1], self.x[gap], self.x[gap + 1], whole[-self.knots :]


def formulate(
    chain: Chain,
    tables: Tables,
    count: int,
    limit: float,
    near: Polyline,
    shape: Shape | None = None,
) -> KnotMilp | None:
    """The fits with an error up to `limit`. `None` if the numbers are beyond a solver.

    The variables: `shift` from `near` at each column; each sample's error `above` and `below`; for
    each free knot and gap, whether it is there and bends `up` or `down`, and whether it is there or
    `passed`; whether each is `convex`; and the `turn` of the slope at each given knot. Branching on
    `passed` halves a knot's range. A point to pass through is a column with no samples.
    """
    track, cuts, eye = chain.tracks[0], tables.cuts, sparse.eye_array
    x, weights, size, unit = track[X, cuts[:-1]], track[ABOVE], chain.size, limit / chain.size
    residuals = (track[Y] - near.at(track[X])) / unit
    radius = (
        np.repeat((limit - tables.without_column(count)).clip(0), np.diff(cuts)) / unit / weights
    )
    low = np.maximum.reduceat(residuals - radius, cuts[:-1])
    high = np.maximum(np.minimum.reduceat(residuals + radius, cuts[:-1]), low)
    possible, given, bend = tables.with_knot(count) <= limit, np.empty(0), 0
    if shape is not None:
        given, bend = shape.knots, shape.bend
        x, cuts, low, high, possible = _with_points(chain, shape, x, cuts, low, high, possible)
        fixed = np.searchsorted(x, shape.through[0])
        low[fixed] = high[fixed] = (shape.through[1] - near.extended(x[fixed])) / unit
    heights = np.where((x < near.x[0]) | (x > near.x[-1]), near.extended(x), near.at(x)) / unit
    knots, gaps = len(possible), len(x) - 1
    curvatures = _curvature_rows(x, heights, low, high, knots, given)
    if curvatures is None or weights.max() > _WIDEST * weights.min():
        return None

    turns = np.full(len(given), np.inf)
    limits: dict[str, tuple[Any, Any]] = {
        "shift": (low, high),
        "above": (np.zeros(size), np.inf),
        "below": (np.zeros(size), np.inf),
        "up": (np.zeros(knots * gaps), possible.ravel() & (bend >= 0)),
        "down": (np.zeros(knots * gaps), possible.ravel() & (bend <= 0)),
        "passed": (np.tile(np.arange(gaps) == gaps - 1, knots), 1),
        "convex": (np.zeros(knots), 1),
        "turn": (np.where(bend > 0, 0, -turns), np.where(bend < 0, 0, turns)),
    }
    pick, each = eye(len(x), format="csr")[np.searchsorted(x, track[X])], eye(knots * gaps)
    arrives = sparse.kron(eye(knots), eye(gaps) - eye(gaps, k=-1))
    blocks: list[_Block] = [
        ({"shift": pick, "above": eye(size), "below": -eye(size)}, residuals, residuals),
        ({"above": weights[None], "below": weights[None]}, -np.inf, size),
        ({"up": each, "down": each, "passed": -arrives}, 0, 0),
        ({"up": sparse.kron(eye(knots), np.ones((1, gaps))), "convex": -eye(knots)}, 0, 0),
        ({"passed": _in_order(cuts, knots, chain.min_size)}, -np.inf, 0),
        *curvatures,
    ]
    if shape is not None and np.isfinite([shape.low, shape.high]).any():
        sides = (limit * np.diff(x) / unit - np.diff(heights) for limit in (shape.low, shape.high))
        blocks.append(
            ({"shift": eye(gaps, len(x), k=1) - eye(gaps, len(x))}, next(sides), next(sides))
        )
    group = np.repeat(list(limits), [len(lower) for lower, _ in limits.values()])
    cost = np.zeros(len(group))
    cost[group == "above"] = cost[group == "below"] = weights
    lower, upper = np.hstack([np.broadcast_arrays(*pair) for pair in limits.values()])
    integer = np.isin(group, ["passed", "convex"])
    milp = Milp(cost, lower, upper, integer, _stack(blocks, list(limits)), tight=True)
    return KnotMilp(milp, unit, x, cuts, knots)


def _with_points(
    chain: Chain, shape: Shape, x: Floats, cuts: Ints, low: Floats, high: Floats, possible: Bools
) -> tuple[Floats, Ints, Floats, Floats, Bools]:
    """The same with a column for each point to pass through, and only for the free knots."""
    at = np.searchsorted(x, new := np.setdiff1d(shape.through[0], x))
    wider = np.insert(cuts, at, cuts[at])
    possible = np.pad(possible, ((0, 0), (1, 1)))[:, np.searchsorted(cuts, wider[1:-1])]
    if len(shape.knots):  # then a free knot may be any of them all
        soonest, latest = (
            np.searchsorted(chain.tracks[0, X], shape.knots, s) for s in ("left", "right")
        )
        before = wider[1:-1, None]
        clear = (before <= latest - chain.min_size) | (before >= soonest + chain.min_size)
        possible = np.tile(
            possible.any(axis=0) & clear.all(axis=1), (len(possible) - len(shape.knots), 1)
        )
    return np.insert(x, at, new), wider, np.insert(low, at, 0), np.insert(high, at, 0), possible


def _curvature_rows(
    x: Floats, near: Floats, low: Floats, high: Floats, knots: int, given: Floats
) -> list[_Block] | None:
    """A value leaves the line through its neighbours only beside a knot that bends that way."""
    inner, share, rises = len(x) - 2, (x[1:-1] - x[:-2]) / (x[2:] - x[:-2]), np.diff(near)
    diagonals = [1 - share, -np.ones(inner), share]
    curvature = sparse.diags_array(diagonals, offsets=[0, 1, 2], shape=(inner, len(x))).tocsr()
    middle, reach = curvature @ ((low + high) / 2), abs(curvature) @ ((high - low) / 2)
    # The curvature lies within `reach` of this. Only its sign matters, so it can be clipped.
    centre = share * rises[1:] - (1 - share) * rises[:-1] + middle
    rounding = EPSILON * np.abs(rises[1:]) * (np.abs(centre) <= 2 * reach)
    if np.minimum(share, 1 - share).min() * _WIDEST < 1 or rounding.max() > _MOST_ROUNDING:
        return None
    # What a unit of turn at each given knot adds to the curvatures beside it.
    hinges = curvature @ (x[:, None] - given).clip(0)
    hinges[(given <= x[:-2, None]) | (given >= x[2:, None])] = 0
    hinges /= np.abs(hinges).max(axis=0, initial=1e-300)
    if not len(given):
        centre = centre.clip(-2 * reach - 1, 2 * reach + 1)
    # A turn is held by a row that has no free knot beside it, or else may as well be 0.
    reach = reach + _held_turns(hinges, np.abs(centre) + reach)
    if reach.max() > _WIDEST**2 and len(given):
        return None
    beside = sparse.eye_array(inner, inner + 1) + sparse.eye_array(inner, inner + 1, k=1)
    beside = sparse.hstack([beside] * knots)
    up, down = (sparse.diags_array((reach + side * centre).clip(0)) @ beside for side in (1, -1))
    return [
        ({"shift": curvature, "up": -up, "turn": -hinges}, -np.inf, middle - centre),
        ({"shift": curvature, "down": down, "turn": -hinges}, middle - centre, np.inf),
    ]


def _held_turns(hinges: Floats, sizes: Floats) -> Floats:
    """For each row, the most that the given knots can add to it, if curvatures have these sizes."""
    if ((hinges != 0).sum(axis=1) > 1).any():  # two of them could cancel in one row
        return np.full(len(sizes), np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        most = np.where(hinges != 0, sizes[:, None] / np.abs(hinges), 0).max(axis=0, initial=0)
    return np.asarray(np.abs(hinges) @ most)


def _in_order(cuts: Ints, knots: int, min_size: int) -> Any:
    """A knot has passed a gap only if the one before it had, `min_size` samples earlier."""
    gaps, eye = len(cuts) - 2, sparse.eye_array
    earlier = np.searchsorted(cuts, cuts[1:-1] - min_size, side="right") - 2
    back = sparse.csr_array(earlier[:, None] == np.arange(gaps), dtype=np.float64)
    pairs = sparse.kron(eye(knots, k=1), eye(gaps)) - sparse.kron(eye(knots), back)
    return pairs.tocsr()[: (knots - 1) * gaps]


def _stack(blocks: list[_Block], groups: list[str]) -> Rows:
    table = [
        [sparse.csr_array(parts[group]) if group in parts else None for group in groups]
        for parts, _, _ in blocks
    ]
    limits = [
        np.broadcast_arrays(lower, upper, np.zeros(next(iter(parts.values())).shape[0]))
        for parts, lower, upper in blocks
    ]
    lower, upper, _ = np.hstack(limits)
    matrix = sparse.block_array(table, format="csr")
    matrix.eliminate_zeros()
    return Rows(matrix, lower, upper)
