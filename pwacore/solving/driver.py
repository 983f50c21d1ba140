"""The one driver that runs every strategy."""

import math
from dataclasses import dataclass, replace

from pwacore.graph.lattice import Lattice
from pwacore.problem.problem import Problem
from pwacore.runtime.errors import PwaError, warn
from pwacore.solving.backend import Backend
from pwacore.solving.budget import Budget
from pwacore.solving.cutting import Tally
from pwacore.solving.isolation.session import prestart
from pwacore.solving.multipliers import Lagrangian
from pwacore.solving.pieces import PieceSolver
from pwacore.solving.proposing import Proposer
from pwacore.solving.registry import find_heuristic
from pwacore.solving.search import Search
from pwacore.solving.separating import objector, refuse_if_too_large, separators_of
from pwacore.solving.stages.closing import MilpStage
from pwacore.solving.stages.improving import LocalSearchStage
from pwacore.solving.stages.line_bound import BoundStage
from pwacore.solving.stages.partitioning import Partitioner
from pwacore.solving.stages.plane_bound import PlaneStage, has_plane_bound
from pwacore.solving.stages.relaxing import RelaxationStage
from pwacore.solving.stages.schedule import Stage, take_turns
from pwacore.solving.strategy import Strategy

# The line bound tends to settle smaller problems by itself, and on larger ones there is no hurry.
_WORTH_A_HEAD_START = range(100, 50_000)


@dataclass(frozen=True)
class Plan:
    """How to search, and how much of that the user has asked for in so many words."""

    strategy: Strategy
    backend: type[Backend] | None
    solver_optional: bool = False
    """If the solver fails, the search goes on without it."""
    limited: bool = True
    """The time limit is the user's, so it holds for the heuristics too."""
    patient: bool = True
    """Go on even if the gap is not going to close."""


def drive(search: Search, plan: Plan, budget: Budget, tally: Tally) -> bool:
    """Start from the heuristics, then let the other stages take turns at the gap.

    Says whether it was the time limit that ended the search.
    """
    problem, strategy = search.problem, plan.strategy
    by_lines = strategy.line_bound and isinstance(problem.graph, Lattice)
    by_planes = strategy.line_bound and strategy.plane_bound and has_plane_bound(problem)
    if plan.backend is not None and not strategy.line_bound:
        advice = "use strategy='exact', which gives a bound at any size, or strategy='heuristic'"
        refuse_if_too_large(problem, strategy, advice)
    # With neither bound, the solver is the only way to one.
    strategy = replace(
        strategy, line_bound=by_lines or by_planes, fixing=strategy.fixing and by_lines
    )
    heuristics = [find_heuristic(choice) for choice in strategy.heuristics]
    kinds = [find_heuristic(choice) for choice in strategy.local_search]
    suited = [kind for kind in kinds if kind.suits(problem)] or kinds
    stages: list[Stage] = [LocalSearchStage(search, kind) for kind in suited]
    closing = None

    def plane_stage(search: Search) -> Stage:
        partitioner = None
        if closing is not None and plan.backend is not None:
            partitioner = Partitioner(search, plan.backend, tally, closing)
        return PlaneStage(search, budget, partitioner, plan.patient)

    def relaxed_stages(inner: Search) -> list[Stage]:
        found: list[Stage] = [LocalSearchStage(inner, kind) for kind in suited]
        found += [BoundStage(inner, strategy)] if by_lines else []
        return found + (
            [plane_stage(inner)] if by_planes and has_plane_bound(inner.problem) else []
        )

    if plan.backend is not None:
        warm = bool(heuristics) or search.found is not None
        separators = separators_of(problem, strategy)
        solver = PieceSolver(search, strategy, plan.backend, separators, warm, tally)
        alone = not stages and not strategy.line_bound
        stages.append(closing := MilpStage(solver, alone, plan.solver_optional))
        if not strategy.line_bound or problem.graph.size in _WORTH_A_HEAD_START:
            with closing.guard():
                prestart(plan.backend, min(budget.threads, 2) if strategy.fixing else 1)
    if by_lines:
        stages.append(BoundStage(search, strategy))
        if is_chain(problem):
            stages[-1].step(budget.share(0.8 * budget.remaining))
            if search.closed:
                return False
    multipliers = None if problem.rows is None else Lagrangian(search)
    if by_planes and multipliers is None:
        stages.append(plane_stage(search))
    hurried = late = False
    for heuristic in heuristics:
        own = budget
        if heuristic.ends_by_itself and not plan.limited:
            own = Budget(math.inf, budget.threads)
        proposer = Proposer(search, heuristic, "heuristic")
        cut_short = proposer.ask(own.share(0.8 * own.remaining), own)
        hurried |= cut_short and heuristic.ends_by_itself
        late |= cut_short or own.expired
        if multipliers and heuristic.ends_by_itself and search.best.objective == math.inf:
            multipliers.steer(heuristic, own.share(0.3 * own.remaining))
    if multipliers is not None:
        _find_a_fit(search, closing, budget)
        multipliers.see(search.best, "heuristic")
        if strategy.line_bound:
            quick = [kind for kind in heuristics if kind.ends_by_itself]
            stages.append(RelaxationStage(search, multipliers, quick, relaxed_stages, budget))
    if stages:
        for _ in take_turns(stages, search, budget, plan.patient):
            pass
        late |= budget.expired or any(stage.out_of_time for stage in stages)
    for stage in stages:
        stage.close()
    if hurried and not search.closed:
        warn("the time limit cut the heuristic short, so the fit may be poor; give it more time")
    if closing is not None and search.closed:
        _check_separators(search, strategy)
    return late


def is_chain(problem: Problem) -> bool:
    """With one direction, and no rows to tie the lines together, the line bound is exact."""
    return (
        isinstance(problem.graph, Lattice)
        and len(problem.graph.offsets) == 1
        and problem.rows is None
    )


def _find_a_fit(search: Search, closing: MilpStage | None, budget: Budget) -> None:
    """Only the solver can find a fit that meets the rows for sure, or prove that there is none."""
    if search.best.objective == math.inf:
        search.offer(search.problem.trivial_fit(), "heuristic")
    while (
        closing and search.best.objective == math.inf and not (closing.exhausted or budget.expired)
    ):
        closing.step(budget)
    if search.best.objective == math.inf:
        when, advice = "by the heuristics", "use strategy='exact' on fewer samples"
        if budget.expired or (closing and closing.out_of_time):
            when, advice = "within the time limit", "give it more time"
        raise PwaError(
            f"no fit that meets the constraints was found {when}, nor a proof that there is none; "
            f"{advice}, or a start that meets them"
        )


def _check_separators(search: Search, strategy: Strategy) -> None:
    """A row that rules out an optimal fit is a side constraint, and spoils the solver's bound."""
    kinds = separators_of(search.problem, strategy)
    if (name := objector(search.problem, search.best, kinds)) is not None:
        search.distrust(MilpStage.name)
        warn(
            f"the fit breaks a row of the separator {name}. A separator's rows must hold at every "
            "optimum, and fits are not held to them; state side constraints with model.constrain"
        )
