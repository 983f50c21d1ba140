"""Good partitions in near-linear time, for when the exact search is stopped."""

import numpy as np
from numpy.typing import NDArray

from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.tasks.signals.cells import CellRelaxation
from pwacore.tasks.signals.programme import follow, run_sweep
from pwacore.tasks.signals.search import SignalSearch

WORTH_A_DRAFT = 4000
"""Up to this many samples the exact search is about as quick."""
_COARSE = 32
_WINDOW = 128
QUICKLY_SWEPT = 3000
"""With no segment longer than this, the exact search takes less time than polishing a draft."""


def draft(search: SignalSearch, penalty: float, count: int | None = None) -> Floats:
    """Offer partitions, with `count` segments if given: one from short windows, one from a grid.

    Returns, for each position, a lower bound on the penalised cost of the samples after it.
    """
    chain = search.chain
    # Windows that are cut apart for free, with no least size, are a relaxation.
    borders = np.unique(np.append(chain.next_cut[::_WINDOW], chain.size))
    cut_cost, out = CellRelaxation.for_penalty(chain, penalty).with_exact(borders).prepare(penalty)
    forced = np.zeros(chain.size + 1, np.bool_)
    forced[borders], cut_cost[borders] = True, 0.0
    run_sweep(chain.tracks, cut_cost, 1, search.budget.stop, out=out, forced=forced)
    borders = borders[borders <= out.reached[0]]
    following = np.searchsorted(borders, np.arange(chain.size + 1)).clip(max=len(borders) - 1)
    if borders[-1] == chain.size:
        ends = _thin(search, follow(out, chain.size))
        if count is None:
            search.offer(ends := _merge(search, ends, None))
        if count or np.diff(ends).max() > QUICKLY_SWEPT:
            improve(search, chain.split(ends, max(count or 0, len(ends) - 1)), count)
            improve(search, chain.split(chain.whole, max(_COARSE, 2 * (count or 0))), count)
    return np.asarray(out.best[borders[-1]] - out.best[borders[following]])


def improve(search: SignalSearch, ends: Ints, count: int | None) -> None:
    """Merge segments, down to `count` or while that pays, move the cuts, and offer the outcome."""
    # A break that lies inside a segment leaves two cuts; only once they have moved can one go.
    for target in (None, None) if count is None else (2 * count, count):
        for merging in (True, False):
            if search.budget.stop[0]:
                return
            ends = _merge(search, ends, target) if merging else _move(search, ends)
            if count in (None, len(ends) - 1):
                search.offer(ends)


def _thin(search: SignalSearch, ends: Ints) -> Ints:
    """Remove the cheaper cut of each segment that is too short, until none is."""
    chain = search.chain
    while (short := np.diff(ends) < chain.min_size).any() and not search.budget.stop[0]:
        eligible = short[:-1] | short[1:]
        chosen = _rank(np.where(eligible, chain.savings(ends), np.inf), chain.tie)[1]
        ends = np.delete(ends, 1 + np.flatnonzero(chosen & eligible))
    return ends


def _merge(search: SignalSearch, ends: Ints, count: int | None) -> Ints:
    """Remove cheap cuts in rounds."""
    chain = search.chain
    while len(ends) - 1 > (count or 1) and not search.budget.stop[0]:
        rise = chain.savings(ends)
        rank, chosen = _rank(rise, chain.tie)
        chosen &= rise <= search.penalty if count is None else rank < (len(ends) - count) // 2
        if not chosen.any():
            break
        ends = np.delete(ends, 1 + np.flatnonzero(chosen))
    return ends


def _rank(rise: Floats, tie: float) -> tuple[NDArray[np.intp], Bools]:
    """Each cut's place by its `rise`, and whether it comes before both of its neighbours."""
    # Equal rises alternate, or a run of them would lose only one cut per round.
    order = np.lexsort((np.arange(len(rise)) % 2, np.round(rise / tie)))
    rank = np.concatenate([[len(rise)], np.argsort(order), [len(rise)]])
    return rank[1:-1], rank[1:-1] < np.minimum(rank[:-2], rank[2:])


def _move(search: SignalSearch, ends: Ints) -> Ints:
    """Try every other cut to the left and to the right, then the rest, in halving steps."""
    chain, ends = search.chain, ends.copy()
    errors = chain.errors(ends[:-1], ends[1:])
    step = int(np.diff(ends).max())
    while step > 1:
        step = (step + 1) // 2
        for first, shift in ((1, -step), (1, step), (2, -step), (2, step)):
            if search.budget.stop[0]:
                return ends
            k = np.arange(first, len(ends) - 1, 2)
            moved = chain.next_cut[np.clip(ends[k] + shift, 0, chain.size)]
            fits = np.minimum(moved - ends[k - 1], ends[k + 1] - moved) >= chain.min_size
            k, moved = k[fits], moved[fits]
            left, right = chain.errors(ends[k - 1], moved), chain.errors(moved, ends[k + 1])
            better = left + right < errors[k - 1] + errors[k] - chain.tie
            k = k[better]
            ends[k], errors[k - 1], errors[k] = moved[better], left[better], right[better]
    return ends
