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
    cuts: Ints
    knots: int

    def decode(self, values: Floats) -> tuple[Ints, Bools]:
        """The ends of the segments, and which knots are convex."""
        whole = values[self.milp.integer] > 0.5
        passed, convex = whole[: -self.knots].reshape(self.knots, -1), whole[-self.knots :]
        return self.cuts[np.r_[0, 1 + passed.argmax(axis=1), -1]], convex


def formulate(
    chain: Chain, tables: Tables, count: int, limit: float, near: Polyline
) -> KnotMilp | None:
    """The fits with an error up to `limit`. `None` if the numbers are beyond a solver.

    The variables: `shift` from `near` at each column; each sample's error `above` and `below`; for
    each knot and gap, whether it is there and bends `up` or `down`, and whether it is there or
    `passed`; and whether each knot is `convex`. Branching on `passed` halves a knot's range.
    """
    track, cuts, eye = chain.tracks[0], tables.cuts, sparse.eye_array
    x, weights, size = track[X, cuts[:-1]], track[ABOVE], chain.size
    knots, gaps, unit = count - 1, len(x) - 1, limit / size
    column = np.repeat(np.arange(len(x)), np.diff(cuts))
    residuals = (track[Y] - near.at(track[X])) / unit
    radius = (limit - tables.without_column(count)).clip(0)[column] / unit / weights
    low = np.maximum.reduceat(residuals - radius, cuts[:-1])
    high = np.maximum(np.minimum.reduceat(residuals + radius, cuts[:-1]), low)
    curvatures = _curvature_rows(x, near.at(x) / unit, low, high, knots)
    if curvatures is None or weights.max() > _WIDEST * weights.min():
        return None

    possible = tables.with_knot(count).ravel() <= limit
    limits: dict[str, tuple[Any, Any]] = {
        "shift": (low, high),
        "above": (np.zeros(size), np.inf),
        "below": (np.zeros(size), np.inf),
        "up": (np.zeros(knots * gaps), possible),
        "down": (np.zeros(knots * gaps), possible),
        "passed": (np.tile(np.arange(gaps) == gaps - 1, knots), 1),
        "convex": (np.zeros(knots), 1),
    }
    pick, each = eye(len(x), format="csr")[column], eye(knots * gaps)
    arrives = sparse.kron(eye(knots), eye(gaps) - eye(gaps, k=-1))
    blocks: list[_Block] = [
        ({"shift": pick, "above": eye(size), "below": -eye(size)}, residuals, residuals),
        ({"above": weights[None], "below": weights[None]}, -np.inf, size),
        ({"up": each, "down": each, "passed": -arrives}, 0, 0),
        ({"up": sparse.kron(eye(knots), np.ones((1, gaps))), "convex": -eye(knots)}, 0, 0),
        ({"passed": _in_order(cuts, knots, chain.min_size)}, -np.inf, 0),
        *curvatures,
    ]
    group = np.repeat(list(limits), [len(lower) for lower, _ in limits.values()])
    cost = np.zeros(len(group))
    cost[group == "above"] = cost[group == "below"] = weights
    lower, upper = np.hstack([np.broadcast_arrays(*pair) for pair in limits.values()])
    integer = np.isin(group, ["passed", "convex"])
    milp = Milp(cost, lower, upper, integer, _stack(blocks, list(limits)), tight=True)
    return KnotMilp(milp, unit, cuts, knots)


def _curvature_rows(
    x: Floats, near: Floats, low: Floats, high: Floats, knots: int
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
    centre = centre.clip(-2 * reach - 1, 2 * reach + 1)
    beside = sparse.eye_array(inner, inner + 1) + sparse.eye_array(inner, inner + 1, k=1)
    beside = sparse.hstack([beside] * knots)
    up, down = (sparse.diags_array((reach + side * centre).clip(0)) @ beside for side in (1, -1))
    return [
        ({"shift": curvature, "up": -up}, -np.inf, middle - centre),
        ({"shift": curvature, "down": down}, middle - centre, np.inf),
    ]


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
