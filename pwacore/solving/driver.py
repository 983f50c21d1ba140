"""The one driver that runs every strategy."""

from pwacore.milp.reduced import MOST_NONZEROS, count_nonzeros
from pwacore.problem.errors import InputError
from pwacore.solving.backend import Backend
from pwacore.solving.budget import Budget
from pwacore.solving.cutting import Tally
from pwacore.solving.isolation.session import prestart
from pwacore.solving.pieces import PieceSolver
from pwacore.solving.registry import find_heuristic, find_separator
from pwacore.solving.search import Search
from pwacore.solving.stages.bounding import BoundStage
from pwacore.solving.stages.closing import MilpStage
from pwacore.solving.stages.improving import LocalSearchStage
from pwacore.solving.stages.schedule import Stage, alternate
from pwacore.solving.strategy import Strategy

# The line bound tends to settle smaller problems by itself, and on larger ones there is no hurry.
_WORTH_A_HEAD_START = range(100, 50_000)


def drive(
    search: Search, strategy: Strategy, backend: type[Backend] | None, budget: Budget, tally: Tally
) -> bool:
    """Start from the heuristics, then let the other stages take turns at the gap.

    Says whether it was the time limit that ended the search.
    """
    problem = search.problem
    heuristics = [find_heuristic(choice) for choice in strategy.heuristics]
    stages: list[Stage] = [
        LocalSearchStage(search, find_heuristic(choice)) for choice in strategy.local_search
    ]
    if backend is not None:
        names = (*strategy.separation, *["planarity"] * problem.planar)
        warm = bool(heuristics) or search.found is not None
        solver = PieceSolver(search, strategy, backend, [*map(find_separator, names)], warm, tally)
        stages.append(MilpStage(solver, alone=not stages and not strategy.line_bound))
        if not strategy.line_bound:
            _refuse_if_too_large(count_nonzeros(problem, strategy.initial_cycles))
        if not strategy.line_bound or problem.lattice.size in _WORTH_A_HEAD_START:
            prestart(backend, min(budget.threads, 2) if strategy.fixing else 1)
    if strategy.line_bound:
        stages.append(BoundStage(search, strategy))
        if len(problem.lattice.offsets) == 1:  # exact by itself, if it has the time
            stages[-1].step(budget.share(0.8 * budget.remaining))
            if search.closed:
                return False
    hurried = False
    for heuristic in heuristics:
        share = budget.share(0.8 * budget.remaining)
        labels = heuristic(problem).propose(search.found, share)
        hurried |= share.expired
        search.offer_labels(labels, "heuristic", budget)
    if stages:
        alternate(stages, search, budget)
    return hurried or budget.expired or any(stage.out_of_time for stage in stages)


def _refuse_if_too_large(nonzeros: int) -> None:
    if nonzeros > MOST_NONZEROS:
        raise InputError(
            f"this MILP would have about {nonzeros:,} nonzeros, and the limit is "
            f"{MOST_NONZEROS:,}; use strategy='exact', which gives a bound at any size, "
            "or strategy='heuristic'"
        )
