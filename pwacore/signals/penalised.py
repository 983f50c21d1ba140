"""The least error plus a penalty per break."""

import numpy as np

from pwacore.bounds.lines.line import new_sweep
from pwacore.signals.draft import WORTH_A_DRAFT, draft
from pwacore.signals.programme import TieBreaker, follow, run_sweep
from pwacore.signals.search import Search


def solve_penalised(search: Search) -> None:
    """One sweep. If it is stopped, the part that it did is joined to the draft."""
    chain, stop, penalty = search.chain, search.budget.stop, search.penalty
    search.offer(chain.whole)
    search.prove(min(search.objective, penalty))
    if search.objective <= penalty + chain.tie:  # no break can pay for itself
        return
    rest = np.zeros(chain.size + 1)
    if chain.size > WORTH_A_DRAFT:
        rest = draft(search, penalty)
        search.prove(rest[0])
        if search.settled:  # as without noise, where the sweep is at its slowest
            return

    out, price = new_sweep(chain.size, len(chain.tracks)), chain.prices(penalty)

    def bound() -> float:
        # Cut any partition at t. If that leaves too short a piece, forget that piece.
        t = int(out.reached[0])
        return float(out.best[max(t + 1 - chain.min_size, 0) : t + 1].min() + rest[t])

    search.stage, search.running_bound = "line programme", bound
    run_sweep(chain.tracks, price, chain.min_size, stop, out=out)
    reached = int(out.reached[0])
    if reached == chain.size:
        search.offer(TieBreaker(chain, stop).partition(out, price))
        search.prove(out.best[reached])
        return
    search.prove(bound())
    if out.best[reached] < np.inf and (settled := out.last[reached]) > 0:
        later = search.ends[search.ends >= settled + chain.min_size]
        search.offer(np.concatenate([follow(out, int(settled)), later]))
