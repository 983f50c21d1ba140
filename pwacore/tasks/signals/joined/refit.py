"""The best lines on a partition that cross within given ranges of x, by a linear programme."""

import numpy as np
from scipy import sparse

from pwacore.regression.segment import ABOVE, X, Y
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.solving.budget import Budget
from pwacore.tasks.signals.chain import Chain
from pwacore.tasks.signals.joined.polyline import FreeLines, Polyline, gaps
from pwacore.tasks.signals.joined.shape import Shape

MOST_SAMPLES = 5000
"""Beyond this the programme takes longer than the search, and gains less than a millionth."""
HEAVY = 1e4
"""Times all other weights: that of a point to pass through, so that a miss can be measured."""
_WIDEST = 1e7
"""Residuals and weights are cut off at this many times the usual, for the solver's sake."""
_SECONDS = 0.2


def refit(chain: Chain, ends: Ints, convex: Bools, budget: Budget) -> Polyline | None:
    """The best polyline with knots in these gaps, whose slope rises at the `convex` ones only."""
    if chain.size > MOST_SAMPLES or len(ends) == 2 or not budget.allows(_SECONDS):
        return None
    start = FreeLines.fit(chain, ends)
    lines = best_lines(
        chain, ends, start, gaps(chain, ends), convex, None, budget.remaining + _SECONDS
    )
    return lines and lines.joined(chain, ends)


def best_lines(
    chain: Chain,
    ends: Ints,
    start: FreeLines,
    ranges: tuple[Floats, Floats],
    convex: Bools,
    shape: Shape | None,
    seconds: float,
) -> FreeLines | None:
    """Lines for the samples between `ends`. `ranges` has the least and greatest x of each knot.

    Two lines cross in a range if their difference changes sign there: two linear constraints. The
    programme is the dual of changing `start` by θ, which has a row per parameter:
    `max r·λ + h·μ` with `Aᵀλ + Gᵀμ = 0`, `|λ| ≤ weights`, `μ ≥ 0`, for `min Σ |r − Aθ|`, `Gθ ≥ h`.
    Of many samples it takes only some.
    """
    from scipy.optimize import linprog  # slow to import

    (left, right), lines = ranges, np.arange(len(ends) - 1, dtype=np.int32)
    widths, step = right[1:] - left[:-1], -(-chain.size // MOST_SAMPLES)
    widths[widths == 0] = 1.0

    def design(line: Ints, x: Floats) -> sparse.csr_array:
        entries = np.column_stack([np.ones(len(x)), (x - start.x[line]) / widths[line]]).ravel()
        columns = (2 * line[:, None] + [0, 1]).ravel()
        return sparse.csr_array(
            (entries, columns, 2 * np.arange(len(x) + 1)), (len(x), 2 * len(lines))
        )

    track, line = chain.tracks[0, :, ::step], np.repeat(lines, np.diff(ends))[::step]
    x, y, weights = track[X], track[Y], track[ABOVE].clip(max=_WIDEST)
    if shape is not None:
        owners = np.searchsorted((left + right)[1:-1] / 2, shape.through[0]).astype(np.int32)
        x, y, line = np.r_[x, shape.through[0]], np.r_[y, shape.through[1]], np.r_[line, owners]
        weights = np.r_[weights, np.full(len(owners), HEAVY * weights.sum())]
    rows, targets = [design(line, x)], [y - start.at(line, x)]
    sign = np.where(convex, 1.0, -1.0)
    for at, side in (left[1:-1], -sign), (right[1:-1], sign):
        rows.append(sparse.diags_array(side) @ (design(lines[1:], at) - design(lines[:-1], at)))
        targets.append(-side * start.jumps(at))
    if shape is not None:
        rises = sparse.eye_array(2 * len(lines), format="csr")[1::2]  # over each line's width
        for limit, way in (shape.low, 1), (shape.high, -1):
            if np.isfinite(limit):
                rows.append(way * rises)
                targets.append(way * (limit - start.slopes) * widths)
        if shape.bend:
            turns, least = (
                sparse.diags_array(1 / widths) @ rises,
                np.minimum(widths[1:], widths[:-1]),
            )
            rows.append(sparse.diags_array(shape.bend * least) @ (turns[1:] - turns[:-1]))
            targets.append(-shape.bend * least * np.diff(start.slopes))
    broken = [np.abs(targets[0][track.shape[1] :]), *targets[1:]]
    scale = max(
        float(np.median(np.abs(targets[0]))), *(float(one.max(initial=0)) for one in broken)
    )
    if not (scale := scale or float(np.abs(targets[0]).max()) * (shape is not None)) > 0:
        return start
    free = np.zeros(sum(map(len, targets[1:])))
    solved = linprog(
        -(np.concatenate(targets) / scale).clip(-_WIDEST, _WIDEST),
        A_eq=sparse.vstack(rows).T,
        b_eq=np.zeros(2 * len(lines)),
        bounds=np.column_stack([np.r_[-weights, free], np.r_[weights, free + np.inf]]),
        options={"presolve": False, "time_limit": seconds},
    )
    if not solved.success:
        return None
    rise, turn = -scale * solved.eqlin.marginals.reshape(-1, 2).T
    return FreeLines(start.x, start.y + rise, start.slopes + turn / widths)
