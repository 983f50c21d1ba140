"""One call of `solve`: from a user's options to a search, and from the search to a `Result`."""

import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pwacore.graph.lattice import Lattice
from pwacore.model.costs import second_differences
from pwacore.model.fitting import FittingModel, instance_of
from pwacore.model.results import labels_of, result_of
from pwacore.problem.inputs import non_negative
from pwacore.problem.instance import Instance
from pwacore.problem.problem import Fit
from pwacore.results.result import Result
from pwacore.runtime.errors import BackendUnavailable, InputError, PwaError, warn
from pwacore.runtime.work.workers import check_executor
from pwacore.solving.backend import Backend, Option
from pwacore.solving.budget import Budget
from pwacore.solving.cutting import Tally
from pwacore.solving.driver import Plan, drive, is_chain
from pwacore.solving.incumbent import is_exact
from pwacore.solving.isolation.controls import Log, checked_controls
from pwacore.solving.isolation.session import check_controls, stop_workers
from pwacore.solving.progress import Progress, listener
from pwacore.solving.registry import find_backend
from pwacore.solving.report import Event, Interrupted, Stats, Status
from pwacore.solving.search import Search
from pwacore.solving.stages.plane_bound import has_plane_bound
from pwacore.solving.strategy import Strategy, choose_strategy

_WIDE = 1e7  # the largest error in cheapest cuts, from which tolerances can hide a cut


class Call:
    """It translates between the user's units and the problem's."""

    def __init__(
        self,
        time_limit: float | None,
        threads: int | None,
        options: Mapping[str, Option] | None = None,
        seed: int | None = None,
        log: Log = False,
        executor: Executor | None = None,
    ) -> None:
        """The clock starts now, so that building the model counts."""
        self._began, self._budget = time.monotonic(), Budget.from_options(time_limit, threads)
        check_executor(executor)
        self._budget.executor, self._budget.controls = (
            executor,
            checked_controls(options, seed, log),
        )
        self._limited, self._tally, self._root_bound = time_limit is not None, Tally(), 0.0
        self._trace: list[tuple[float, float, float | None]] = []
        self._listen: Callable[[Event], object] = lambda event: None

    def run(
        self,
        model: FittingModel,
        strategy: str | Strategy,
        backend: str | type[Backend] | None,
        gap: float,
        start: ArrayLike | Result | None,
        progress: Progress,
    ) -> Result:
        self._instance = instance = instance_of(model)
        controls = self._budget.controls
        asks_for_proof = backend is not None or self._limited or bool(controls.options)
        self._name, switches = choose_strategy(instance.problem, strategy, asks_for_proof)
        optional = backend is None and switches.line_bound and not controls.options
        solver = self._find_solver(switches, backend, optional)
        if solver is not None:
            check_controls(solver, controls)
        elif controls.options:
            raise InputError(f"the strategy {self._name!r} uses no solver, so it takes no options")
        self._plan = Plan(
            switches,
            solver,
            solver_optional=optional,
            limited=self._limited,
            patient=asks_for_proof or strategy != "auto" or instance.problem.rows is not None,
        )
        self._seeks_bound = switches.milp or switches.line_bound
        self._search = Search(
            instance.problem, non_negative(gap, "gap"), partial(_is_exact, instance), self._note
        )
        return self._drive(start, progress)

    def _drive(self, start: ArrayLike | Result | None, progress: Progress) -> Result:
        search = self._search
        labels = None if start is None else labels_of(self._instance, start)
        try:
            with listener(progress) as self._listen:
                if labels is not None:
                    search.offer_labels(labels, "start", None)
                late = drive(search, self._plan, self._budget, self._tally)
                self._mention_big_m()
                return self._result("time limit" if late else "nothing left to try")
        except KeyboardInterrupt:
            self._budget.cancel()
            stop_workers()
            feasible = search.best.objective < math.inf
            raise Interrupted(self._result("interrupted") if feasible else None) from None
        except PwaError as error:
            if search.found is not None and search.found.objective < math.inf:
                error.result = self._result("nothing left to try")
            raise
        finally:
            del self._search  # it refers back to this call, and the cycle would hold large arrays

    def _find_solver(
        self, strategy: Strategy, choice: str | type[Backend] | None, optional: bool
    ) -> type[Backend] | None:
        problem = self._instance.problem
        if choice is None and (not strategy.milp or (optional and is_chain(problem))):
            return None
        try:
            found = find_backend(choice or "scip")
        except BackendUnavailable as error:
            if not optional or problem.rows is not None:
                raise
            self._tally.failure = str(error)
            warn(f"the search goes on without a solver: {error}")
            return None
        return found if strategy.milp else None

    def _note(self, stage: str) -> None:
        search, unit = self._search, self._instance.units.objective
        if search.best.objective == math.inf:
            return
        seconds, objective = time.monotonic() - self._began, search.best.objective * unit
        bound, gap = (search.bound * unit, search.gap) if self._seeks_bound else (None, None)
        self._trace.append((seconds, objective, bound))
        if self._tally.at_root and bound is not None:
            self._root_bound = bound
        self._listen(Event(seconds, objective, bound, gap, stage, self._budget.remaining))

    def _result(self, stopped: str) -> Result:
        search, tally, unit = self._search, self._tally, self._instance.units.objective
        result = result_of(self._instance, search.best, Stats(0.0, stopped, self._name))
        objective, bound, gap, status = result.objective, None, None, Status.FEASIBLE
        if self._seeks_bound:
            bound, gap, status = search.certify(objective, unit, search.is_exact(search.best))
        optimal = status == Status.OPTIMAL
        seconds, backend = time.monotonic() - self._began, self._plan.backend
        stats = Stats(
            seconds=seconds,
            stopped="gap closed" if optimal else stopped,
            strategy=self._name,
            backend=None if backend is None else backend.name,
            solver_status=tally.status,
            nodes=tally.nodes,
            cuts=tally.cuts,
            threads=self._budget.threads,
            trace=(*self._trace, (seconds, objective, bound)),
            solver_calls=tally.calls,
            solver_seconds=tally.seconds,
            solver_failure=tally.failure,
            no_proof=None if optimal or gap is None else self._obstacle(),
            root_bound=min(self._root_bound, bound)
            if bound is not None and tally.root_known
            else None,
        )
        return replace(result, bound=bound, gap=gap, status=status, stats=stats)

    def _obstacle(self) -> str | None:
        """What it is about the numbers that keeps the gap open, if anything."""
        search, problem = self._search, self._search.problem
        rounding = problem.rounding(search.best).sum()
        if search.closed or (
            rounding > search.best.objective - search.bound and not search.relaxed
        ):
            return (
                "floating point cannot hold the fit finely enough: the values are too large beside "
                "their residuals; subtract an offset, or mask the extreme ones"
            )
        wide = problem.largest_error > _WIDE * problem.least_cost
        if search.relaxed or (wide and search.solved):
            return (
                "the values, weights or penalties span more than a solver's tolerances allow, so "
                "it was given a relaxation; mask the extreme ones"
            )
        if not (isinstance(problem.graph, Lattice) or has_plane_bound(problem) or search.solved):
            return (
                "the line bound needs a lattice, and the plane bound points in 2D with one "
                "channel; so only the solver gives a bound here, and it needs a small graph"
            )
        return None

    def _mention_big_m(self) -> None:
        problem = self._search.problem
        if problem.big_m is not None:
            curvatures = np.abs(second_differences(problem.lattice, self._search.best.fitted))
            if (largest := curvatures.max(initial=0)) > problem.big_m * (1 + 1e-9):
                unit = self._instance.units.value
                warn(
                    f"big_m={problem.big_m * unit:g} would cut off this fit, which has a second "
                    f"difference of {largest * unit:g}; rows that need a larger M get it"
                )


def _is_exact(instance: Instance, fit: Fit) -> bool:
    problem, units = instance.problem, instance.units
    if fit.objective >= problem.least_cost > 0:  # nearly always, and it saves converting the fit
        return False
    objective, cut = fit.objective * units.value, problem.least_cost * units.value
    fitted = instance.fitted(fit)
    return is_exact(instance.samples, fitted, problem.weights, fit.labels, objective, cut)
