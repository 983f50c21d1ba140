"""The best lines on a partition that cross in its gaps, by a linear programme."""

import numpy as np
from scipy import sparse

from pwacore.regression.segment import ABOVE, X, Y
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.solving.budget import Budget
from pwacore.tasks.signals.chain import Chain
from pwacore.tasks.signals.joined.polyline import FreeLines, Polyline, gaps

_MOST_SAMPLES = 5000
"""Beyond this the programme takes longer than the search, and gains less than a millionth."""
_WIDEST = 1e7
"""Residuals and weights are cut off at this many times the usual, for the solver's sake."""
_SECONDS = 0.2


def refit(chain: Chain, ends: Ints, convex: Bools, budget: Budget) -> Polyline | None:
    """The best polyline whose slope rises at the `convex` knots and falls at the others.

    Two lines cross in a gap if their difference changes sign there: two linear constraints. The
    programme is the dual of changing the separate lines by θ, which has a row per parameter:
    `max r·λ + h·μ` with `Aᵀλ + Gᵀμ = 0`, `|λ| ≤ weights`, `μ ≥ 0`, for `min Σ |r − Aθ|`, `Gθ ≥ h`.
    """
    if chain.size > _MOST_SAMPLES or len(ends) == 2 or not budget.allows(_SECONDS):
        return None
    from scipy.optimize import linprog  # slow to import

    track, runs, (left, right) = chain.tracks[0], FreeLines.fit(chain, ends), gaps(chain, ends)
    lines = np.arange(len(ends) - 1, dtype=np.int32)
    widths = right[1:] - left[:-1]

    def design(line: Ints, x: Floats) -> sparse.csr_array:
        entries = np.column_stack([np.ones(len(x)), (x - runs.x[line]) / widths[line]]).ravel()
        columns = (2 * line[:, None] + [0, 1]).ravel()
        return sparse.csr_array(
            (entries, columns, 2 * np.arange(len(x) + 1)), (len(x), 2 * len(lines))
        )

    line, sign = np.repeat(lines, np.diff(ends)), np.where(convex, 1.0, -1.0)
    rows, targets = [design(line, track[X])], [track[Y] - runs.at(line, track[X])]
    for x, side in (left[1:-1], -sign), (right[1:-1], sign):
        rows.append(sparse.diags_array(side) @ (design(lines[1:], x) - design(lines[:-1], x)))
        targets.append(-side * runs.jumps(x))
    scale = max(float(np.median(np.abs(targets[0]))), *(float(one.max()) for one in targets[1:]))
    if not scale > 0:
        return runs.joined(chain, ends)
    weights, free = track[ABOVE].clip(max=_WIDEST), np.zeros(2 * len(sign))
    solved = linprog(
        -(np.concatenate(targets) / scale).clip(-_WIDEST, _WIDEST),
        A_eq=sparse.vstack(rows).T,
        b_eq=np.zeros(2 * len(lines)),
        bounds=np.column_stack([np.r_[-weights, free], np.r_[weights, free + np.inf]]),
        options={"presolve": False, "time_limit": budget.remaining + _SECONDS},
    )
    if not solved.success:
        return None
    rise, turn = -scale * solved.eqlin.marginals.reshape(-1, 2).T
    return FreeLines(runs.x, runs.y + rise, runs.slopes + turn / widths).joined(chain, ends)
