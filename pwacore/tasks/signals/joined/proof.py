"""Proofs of small continuous fits, by any backend: one MILP for each number of segments."""

import math

import numpy as np

from pwacore.regression.segment import X
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.errors import PwaError
from pwacore.solving.backend import Backend, Limits, Monitor
from pwacore.solving.budget import Budget
from pwacore.solving.isolation.session import open_backend
from pwacore.solving.registry import find_backend
from pwacore.tasks.signals.joined.milp import formulate
from pwacore.tasks.signals.joined.polyline import JoinedSearch
from pwacore.tasks.signals.joined.refit import refit
from pwacore.tasks.signals.joined.shaped import ShapedSearch, partition
from pwacore.tasks.signals.joined.tables import Tables
from pwacore.tasks.signals.request import Request
from pwacore.tasks.signals.search import TOLERANCE

_MOST_COLUMNS, _MOST_SAMPLES = 300, 3000
"""The tables take the square of the one times the other."""
_MOST_PLACES, _SECONDS = 300, 10.0
"""With no backend named, a proof is tried for so long, if the knots have so few possible gaps."""


def prove(search: JoinedSearch, request: Request) -> None:
    """Close the gap, or say in `search.no_proof` why not."""
    chain, penalty = search.chain, search.penalty
    columns = int(chain.can_cut.sum()) - 1
    if columns > _MOST_COLUMNS or chain.size > _MOST_SAMPLES:
        search.no_proof = (
            f"continuous fits are proved for up to {_MOST_SAMPLES} samples "
            f"at {_MOST_COLUMNS} values of x"
        )
        return
    tables = Tables.build(chain, request.n_segments or columns)
    shaped = search if isinstance(search, ShapedSearch) else None
    fewest = 1 + (len(shaped.shape.knots) if shaped else 0)
    counts = [request.n_segments] if request.n_segments else range(fewest, columns + 1)
    bounds = {count: tables.least(count) + penalty * (count - 1) for count in counts}
    if shaped and fewest in bounds:  # with no free knot, one programme is exact
        x = chain.tracks[0, X]
        if (rigid := shaped.at_knots(np.r_[x[0], shaped.shape.knots, x[-1]])) is not None:
            bounds[fewest] = shaped.cost(rigid) * (1 - 1e-8)
    # One line is continuous, and was offered. On two columns nothing is better.
    counts = [k for k in sorted(bounds, key=bounds.__getitem__) if k > fewest and columns > 2]
    places = sum((tables.with_knot(k) <= _limit(search, k)).sum() for k in counts)
    if request.backend is None and places > _MOST_PLACES:
        search.no_proof = "a proof would take long: name a backend to try"
        return
    budget = search.budget.share(_SECONDS if request.backend is None else math.inf)
    search.stage = "solver"
    try:
        for count in counts:
            if tables.least(count) < _limit(search, count) and not budget.expired:
                backend = request.backend or find_backend("scip")
                error = _least_error(search, tables, count, backend, budget)
                bounds[count] = max(bounds[count], error + penalty * (count - 1))
    except PwaError as error:
        search.solver["solver_failure"], search.no_proof = str(error), "the solver failed"
        if request.backend is not None:
            raise
    search.prove(min(bounds.values()))
    if budget.expired:
        search.no_proof = f"no proof was found in {_SECONDS:g} s: name a backend to go on"


def _limit(search: JoinedSearch, count: int) -> float:
    """The error with which `count` segments would be better than the best fit."""
    return search.objective * (1 - TOLERANCE / 2) - search.penalty * (count - 1)


def _least_error(
    search: JoinedSearch, tables: Tables, count: int, backend: type[Backend], budget: Budget
) -> float:
    """A lower bound on the error of `count` segments. A better fit is offered to `search`."""
    limit, began, stats = _limit(search, count), budget.spent, search.solver
    shape = search.shape if isinstance(search, ShapedSearch) else None
    if (model := formulate(search.chain, tables, count, limit, search.polyline, shape)) is None:
        search.no_proof = "the weights, the gaps in x or the values differ too widely for a solver"
        return 0.0
    stats["backend"] = backend.name
    with open_backend(backend, budget) as solver:
        solver.load(model.milp)
        outcome = solver.solve(Limits(budget.remaining), Monitor())
    nodes = stats.get("nodes", 0)
    stats["nodes"] = None if None in (nodes, outcome.nodes) else nodes + outcome.nodes
    stats["solver_calls"] = stats.get("solver_calls", 0) + 1
    stats["solver_seconds"] = stats.get("solver_seconds", 0.0) + budget.spent - began
    stats["solver_status"] = outcome.status
    if outcome.values is not None:
        _offer(search, *model.decode(outcome.values))
    return min(limit, outcome.bound * model.unit)


def _offer(search: JoinedSearch, cuts: Ints, left: Floats, right: Floats, convex: Bools) -> None:
    """The best fit with its free knots in these gaps."""
    chain, x = search.chain, search.chain.tracks[0, X]
    if not isinstance(search, ShapedSearch):
        if found := refit(
            chain, np.r_[0, cuts, chain.size].astype(np.int32), convex, search.budget
        ):
            search.offer_polyline(found)
        return
    given = np.r_[x[0], search.shape.knots, x[-1]]
    left, right, convex = np.r_[left, given], np.r_[right, given], np.r_[convex, given > np.inf]
    order = np.argsort(left + right)
    if (ends := partition(chain, (left + right)[order] / 2)) is not None:
        search.cost(search.within(ends, left[order], right[order], convex[order][1:-1]))
