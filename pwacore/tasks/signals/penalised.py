"""The least error plus a penalty per break."""

import numpy as np

from pwacore.regression.line import Sweep
from pwacore.runtime.arrays import Ints
from pwacore.tasks.signals.cells import CellRelaxation
from pwacore.tasks.signals.chain import Chain
from pwacore.tasks.signals.draft import QUICKLY_SWEPT, WORTH_A_DRAFT, draft, improve
from pwacore.tasks.signals.programme import TieBreaker, follow, run_sweep
from pwacore.tasks.signals.search import SignalSearch

_RADII = (2.0, 2.0, 3.0, 4.0, 6.0, 8.0)
"""After each sweep, how far around a doubtful cut the cells are refined, in units of the length of
its segments to the power 2/3: that is how the uncertainty of a bend grows."""
_MOST_VISITED = 0.6
"""Above this share of all positions, cells save too little."""


def solve_penalised(search: SignalSearch, roughly: bool = False) -> None:
    """A draft if the signal is long, and then the exact search, unless a draft will do."""
    chain, penalty = search.chain, search.penalty
    whole = chain.error(chain.whole)
    search.offer(chain.whole)
    search.prove(min(whole, penalty))
    if whole <= penalty + chain.tie:  # no break can pay for itself
        return
    if chain.size > WORTH_A_DRAFT and not _has_short_segments(chain, penalty):
        if search.rest is None:
            search.rest = draft(search, penalty)
            search.prove(search.rest[0])
        if search.settled:  # as without noise, where the sweep is at its slowest
            return
        if roughly:
            improve(search, search.ends, None)
            return
    sweep_to_optimum(search)


def _has_short_segments(chain: Chain, penalty: float) -> bool:
    """Whether cuts are likely all along, so that the exact search is as quick as a draft."""
    cells = CellRelaxation.for_penalty(chain, penalty)
    fine = cells.borders[1:][np.diff(cells.borders) == 1]
    longest = max(np.diff(fine, prepend=0, append=chain.size).max(), 10 * chain.min_size)
    return bool(cells.share > _MOST_VISITED and longest < QUICKLY_SWEPT)


def sweep_to_optimum(search: SignalSearch) -> Ints | None:
    """The optimal partition, or `None` if stopped.

    A long signal is swept in cells, which are refined around the cuts until those are exact.
    """
    chain, search.stage = search.chain, "line programme"
    if chain.size > WORTH_A_DRAFT:
        cells = CellRelaxation.for_penalty(chain, search.penalty)
        for radius in _RADII:
            if cells.share > _MOST_VISITED:
                break
            ends, out = _sweep(search, cells, 1)
            if ends is None:
                return None
            lengths, doubtful = np.diff(ends), out.dropped[ends[1:-1]] > 0
            if not doubtful.any():
                if lengths.min() >= chain.min_size:
                    return ends
                break
            length = np.maximum(lengths[:-1], lengths[1:])[doubtful]
            cells = cells.refined(ends[1:-1][doubtful], radius * length ** (2 / 3))
    return _sweep(search, CellRelaxation.every_position(chain), chain.min_size)[0]


def _sweep(search: SignalSearch, cells: CellRelaxation, min_size: int) -> tuple[Ints | None, Sweep]:
    """One sweep. If it is stopped, the part that it did is joined to the best partition so far."""
    chain, stop = search.chain, search.budget.stop
    cut_cost, out = cells.prepare(search.penalty)
    rest = np.zeros(chain.size + 1) if search.rest is None else search.rest

    def bound() -> float:
        # Cut any partition at t. If that leaves too short a piece, forget that piece.
        t = int(out.reached[0])
        return float(out.best[max(t + 1 - min_size, 0) : t + 1].min() + rest[t])

    search.running_bound = bound
    run_sweep(chain.tracks, cut_cost, min_size, stop, out=out)
    reached = int(out.reached[0])
    if reached == chain.size:
        search.prove(out.best[reached])
        search.offer(ends := TieBreaker(chain, stop).partition(out, cut_cost))
        return ends, out
    search.prove(bound())
    if out.best[reached] < np.inf and len(done := follow(out, reached)[:-1]) > 1:
        search.offer(np.concatenate([done, search.ends[search.ends >= done[-1] + chain.min_size]]))
    return None, out
