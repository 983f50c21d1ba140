"""The one driver that runs every strategy."""

from pwacore.model.errors import InputError
from pwacore.model.formulation import count_nonzeros
from pwacore.solving.backend import Backend
from pwacore.solving.budget import Budget
from pwacore.solving.cutting import Tally
from pwacore.solving.pieces import MilpStage, PieceSolver
from pwacore.solving.registry import find_heuristic, find_separator
from pwacore.solving.search import Search
from pwacore.solving.session import prestart
from pwacore.solving.strategy import Strategy

MOST_NONZEROS = 3_000_000


def drive(
    search: Search, strategy: Strategy, backend: type[Backend] | None, budget: Budget, tally: Tally
) -> None:
    problem = search.problem
    if backend is not None and not strategy.line_bound:
        if (size := count_nonzeros(problem, strategy.initial_cycles)) > MOST_NONZEROS:
            raise InputError(f"too large {size}")
        prestart(backend)
    for choice in strategy.heuristics:
        labels = find_heuristic(choice)(problem).propose(
            search.found, budget.share(0.8 * budget.remaining)
        )
        search.offer_labels(labels, "heuristic", budget)
    if backend is not None and strategy.milp and not search.closed:
        separators = [
            find_separator(s) for s in (*strategy.separation, *["planarity"] * problem.planar)
        ]
        warm = bool(strategy.heuristics)
        MilpStage(PieceSolver(search, strategy, backend, separators, warm, tally)).step(budget)
