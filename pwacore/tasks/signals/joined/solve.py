"""A continuous fit with a penalty or a number of segments: a bound, a fit, and if small a proof."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pwacore.regression.segment import ABOVE, BELOW, X, Y
from pwacore.runtime.errors import Infeasible, PwaError, SolverError
from pwacore.tasks.signals.joined.descent import descend
from pwacore.tasks.signals.joined.polyline import JoinedSearch
from pwacore.tasks.signals.joined.proof import prove
from pwacore.tasks.signals.joined.refit import MOST_SAMPLES
from pwacore.tasks.signals.joined.shaped import ShapedSearch, descend_shaped, freest
from pwacore.tasks.signals.request import Request
from pwacore.tasks.signals.search import SignalSearch

_SHARE_OF_BOUND, _SHARE_WITHOUT_SHAPE = 0.7, 0.5
"""Of the time that is left."""

_AS_GOOD_AS_FREE = 0.01  # no fit with a shape is likely to beat the best one without

Solve = Callable[[SignalSearch], None]


def solve_joined(search: JoinedSearch, solve: Solve, request: Request) -> None:
    """`solve` finds the best lines that need not meet. No continuous fit is better than those."""
    if isinstance(search, ShapedSearch):
        _search_shaped(search, solve, request)
    else:
        _search(search, solve, request)
    if not (search.settled or search.budget.expired):
        prove(search, request)


def _search(search: JoinedSearch, solve: Solve, request: Request) -> None:
    chain, budget = search.chain, search.budget
    first = chain.split(chain.whole, request.n_segments or 1)
    if len(first) - 1 == (request.n_segments or 1):  # or else `solve` refuses it
        search.offer(first)
    share = budget.share(_SHARE_OF_BOUND * budget.remaining)
    apart = SignalSearch(chain, share, search.penalty, search.unit)
    apart.noise, search.stage = search.noise, "line programme"
    try:
        share.map(solve, [apart])
    finally:
        search.noise = apart.noise
        search.change_penalty(apart.penalty)
        search.prove(apart.bound)
    if len(apart.ends) > 2 and budget.allows(0.1 * budget.spent):
        search.offer(apart.ends)
    search.stage = "local search"
    if not budget.expired:
        descend(search, apart.ends, request.n_segments is not None)


def _search_shaped(search: ShapedSearch, solve: Solve, request: Request) -> None:
    chain, shape, budget = search.chain, search.shape, search.budget
    _refuse_points(search)
    share = budget.share(_SHARE_WITHOUT_SHAPE * budget.remaining)
    free = JoinedSearch(chain, share, search.penalty, search.unit)
    free.noise = search.noise
    share.map(lambda each: _search(each, solve, request), [free])
    search.noise, search.penalty, search.stage = free.noise, free.penalty, "local search"
    search.prove(free.bound)
    search.enough = free.objective * (1 + _AS_GOOD_AS_FREE)
    search.offer_polyline(free.polyline)
    if search.objective > free.objective:
        descend_shaped(search, free.polyline, request.n_segments)
    if search.objective == math.inf:
        _refuse_misses(search, request)
    if request.n_segments == len(shape.knots) + 1 and chain.size <= MOST_SAMPLES:
        search.prove(search.objective * (1 - 1e-8))  # with no free knot, one programme is exact
    elif search.objective > search.enough and chain.size <= MOST_SAMPLES and not budget.expired:
        with suppress(SolverError):  # out of time
            least = freest(chain, shape, None, budget.remaining)[0]
            search.prove(least + search.penalty * len(shape.knots))


def _refuse_points(search: ShapedSearch) -> None:
    """If no function of the shape passes through them, whatever the samples."""
    if (points := search.shape.through).shape[1] > 1:
        tracks = np.ones((1, 4, points.shape[1]))
        tracks[0, [X, Y]], tracks[0, [ABOVE, BELOW]] = points, 1
        freest(replace(search.chain, tracks=tracks), search.shape, None, math.inf)


def _refuse_misses(search: ShapedSearch, request: Request) -> None:
    """The local search has missed a point. A knot can bend the chords at only two of them."""
    count, shape = request.n_segments, search.shape
    fewest = (
        1
        + (np.abs(np.diff(np.diff(shape.through[1]) / np.diff(shape.through[0]))) > 1e-9).sum() / 2
    )
    if count is not None and (count < fewest or count == len(shape.knots) + 1):
        raise Infeasible(f"no {count} segments of that shape pass through those points")
    raise PwaError(
        "no fit through those points was found, nor a proof that there is none; "
        "allow more segments, or give knots at the points"
    )
