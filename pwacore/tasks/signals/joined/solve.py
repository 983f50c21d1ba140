"""A continuous fit with a penalty or a number of segments: a bound, a fit, and if small a proof."""

from collections.abc import Callable

from pwacore.tasks.signals.joined.descent import descend
from pwacore.tasks.signals.joined.polyline import JoinedSearch
from pwacore.tasks.signals.joined.proof import prove
from pwacore.tasks.signals.request import Request
from pwacore.tasks.signals.search import SignalSearch

_SHARE_OF_BOUND = 0.7
"""Of the time that is left."""


def solve_joined(
    search: JoinedSearch, solve: Callable[[SignalSearch], None], request: Request
) -> None:
    """`solve` finds the best lines that need not meet. No continuous fit is better than those."""
    chain, budget = search.chain, search.budget
    share = budget.share(_SHARE_OF_BOUND * budget.remaining)
    apart = SignalSearch(chain, share, search.penalty, search.unit)
    apart.noise = search.noise
    first = chain.split(chain.whole, request.n_segments or 1)
    if len(first) - 1 == (request.n_segments or 1):  # or else `solve` refuses it
        search.offer(first)
    search.stage = "line programme"
    try:
        share.map(solve, [apart])
    finally:
        search.noise = apart.noise
        search.change_penalty(apart.penalty)
        search.prove(apart.bound)
    search.offer(apart.ends)
    search.stage = "local search"
    descend(search, apart.ends, request.n_segments is not None)
    if not (search.settled or budget.expired):
        prove(search, request)
