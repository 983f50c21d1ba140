"""Good continuous fits by local search. Each step takes the best mix of many candidate knots."""

import numpy as np

from pwacore.regression.segment import X, Y
from pwacore.runtime.arrays import Floats, Ints
from pwacore.tasks.signals.chain import Chain
from pwacore.tasks.signals.joined.candidates import Candidates, cheapest
from pwacore.tasks.signals.joined.polyline import FreeLines, JoinedSearch, Polyline, gaps
from pwacore.tasks.signals.joined.refit import refit

_PIECES = 6
"""New knots are proposed by the lines on about this many pieces of each segment."""
_REACH = 3.2
"""A new segment replaces up to this many."""
_STEPS = np.geomspace(0.5, 0.001, 24)
"""How far knots are moved in turn, as a share of their segments and of their errors."""
_MOVES = 6
"""Per knot and step; each is tried in both directions."""
_PATIENCE, _SHORT = 6, 1000
"""The search ends after so many fresh starts that gain nothing; with more samples, after two."""
_GAIN = 0.02
"""A fresh start gains if it saves this much of the mean error of a sample, for each segment."""


def descend(search: JoinedSearch, apart: Ints, counted: bool) -> None:
    """Improve `search.polyline`. `apart` is the best partition for lines that need not meet."""
    chain, stop, rng = search.chain, search.budget.stop, np.random.default_rng(0)
    penalty = None if counted else search.penalty
    proposed, failures = _proposals(chain, apart), 0
    while failures < (_PATIENCE if chain.size <= _SHORT else 2):
        if stop[0] or search.settled:
            return
        best, before = search.polyline, search.objective
        points = [proposed, _proposals(chain, _pieces(chain, best.ends, rng))]
        if failures % 2 == 0:  # otherwise its own knots, being tuned, would crowd out rough ones
            points.append(np.array([best.x, best.y]))
        start = cheapest(
            chain, Candidates.gather(chain, *np.hstack(points)), best, _REACH, penalty, stop
        )
        search.offer_polyline(_settle(search, start or best, penalty, rng))
        enough = _GAIN * search.objective * len(best.ends) / chain.size
        failures = 0 if search.objective < before - enough else failures + 1
    best = search.polyline
    if exact := refit(chain, best.ends, np.diff(best.slopes) > 0, search.budget):
        search.offer_polyline(exact)


def _pieces(chain: Chain, ends: Ints, rng: np.random.Generator) -> Ints:
    shares = (np.arange(_PIECES) + rng.random((len(ends) - 1, _PIECES))) / _PIECES
    inner = (ends[:-1, None] + shares * np.diff(ends)[:, None]).astype(np.int32)
    return np.union1d(chain.next_cut[inner], chain.whole)


def _proposals(chain: Chain, ends: Ints) -> Floats:
    """`(2, points)`: both ends of the best line on each run, and where it crosses the next."""
    runs, (left, right) = FreeLines.fit(chain, ends), gaps(chain, ends)
    line = np.arange(len(ends) - 1, dtype=np.int32)
    turn = -np.diff(runs.slopes)
    run = np.divide(runs.jumps(left[1:-1]), turn, out=np.zeros_like(turn), where=turn != 0)
    crossing = np.clip(left[1:-1] + run, right[:-2], left[2:])
    x = np.concatenate([right[:-1], left[1:], crossing])
    samples = np.concatenate([ends[:-1], ends[1:] - 1])[np.tile(np.diff(ends) < 3, 2)]
    on_lines = np.array([x, runs.at(np.concatenate([line, line, line[1:]]), x)])
    return np.hstack([on_lines, chain.tracks[0, [X, Y]][:, samples]])


def _settle(
    search: JoinedSearch, polyline: Polyline, penalty: float | None, rng: np.random.Generator
) -> Polyline:
    """Move all knots at once, in ever smaller steps: along either line, and up or down."""
    chain, at = search.chain, search.chain.tracks[0, X]
    for step in _STEPS:
        x, y, ends = polyline
        slopes, widths = np.pad(polyline.slopes, 1, "edge"), np.diff(x)
        errors = np.abs(chain.tracks[0, Y] - polyline.at(at))
        errors = np.pad(np.add.reduceat(errors, ends[:-1]) / np.diff(ends), 1, "edge")
        along, mix, up = rng.uniform(-1, 1, (3, _MOVES, len(x)))
        width = np.where(along > 0, np.r_[0, widths[1:], 0], np.r_[0, widths[:-1], 0])
        run = along * step * width * (np.arange(_MOVES)[:, None] > 0)
        rise = run * (slopes[:-1] + np.diff(slopes) * (0.5 + mix).clip(0, 1))
        rise += up * step * (errors[:-1] + errors[1:])
        # Optimal knots often lie right on a sample.
        left, right = gaps(chain, ends)
        new_x = np.vstack([x, x + run, x - run, left, right])
        new_y = np.vstack(
            [y, y + rise, y - rise, y + slopes[1:] * (left - x), y + slopes[:-1] * (right - x)]
        )
        points = Candidates.gather(chain, new_x.ravel(), new_y.ravel())
        moved = cheapest(chain, points, polyline, 1.5 + step, penalty, search.budget.stop)
        if moved is None:
            break
        polyline = moved
    return polyline
