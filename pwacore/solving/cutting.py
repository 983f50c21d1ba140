"""Solve one MILP together with the rows that its solutions turn out to violate."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from pwacore.milp.reduced import ReducedMilp
from pwacore.milp.rows import VIOLATED, Rows
from pwacore.problem.partition import combine, fit_partition
from pwacore.problem.problem import Fit
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import Infeasible, SolverError
from pwacore.solving.backend import Backend, Feature, Limits, Monitor, Outcome
from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import Separator
from pwacore.solving.isolation.session import open_backend
from pwacore.solving.report import relative_gap
from pwacore.solving.search import refutes
from pwacore.solving.separating import Separation

# A MILP's objective is scaled to 100 or more. If it turns out far less, tolerances begin to show.
_SMALL, _TOLERANCE = 10.0, 1e-5
_SHARE_FOR_ROUNDS = 0.3  # of the time, so that the search itself keeps most
_INFEASIBLE = "no partition meets all the constraints"


@dataclass
class Tally:
    """The solver's work, summed over threads."""

    nodes: int | None = 0
    cuts: int = 0
    status: str | None = None
    calls: int = 0
    seconds: float = 0.0
    failure: str | None = None
    at_root: bool = True
    """No solver has branched yet."""
    root_known: bool = True
    """The solver that first branched had told of its bound."""
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @contextmanager
    def call(self) -> Iterator[None]:
        """Count and time a call of the solver, also one that fails."""
        clock = Budget()  # it leaves out compiling
        try:
            yield
        finally:
            with self._lock:
                self.calls += 1
                self.seconds += clock.spent

    def add_solve(self, outcome: Outcome, counts_nodes: bool) -> None:
        with self._lock:
            self.status = outcome.status
            counted = counts_nodes or outcome.nodes is not None
            self.nodes = (self.nodes or 0) + (outcome.nodes or 0) if counted else None

    def add_cuts(self, count: int) -> None:
        with self._lock:
            self.cuts += count


class CuttingPlanes(Monitor):
    """Lazy rows where the backend has them; otherwise solve, separate, add and solve again.

    Every solution, valid or not, is closed into a partition and refitted, so that neither missing
    rows nor the solver's tolerances can reach `best`. `changed` is called when `best`, `proven` or
    `refuted` changes. `rows` keeps the separators' first rows, then all that was separated.
    """

    def __init__(
        self,
        formulation: ReducedMilp,
        separators: Sequence[type[Separator]],
        best: Fit,
        budget: Budget,
        tally: Tally,
        changed: Callable[["CuttingPlanes"], None],
    ) -> None:
        self.best, self.proven = best, formulation.objective(0.0)
        self._formulation, self._budget = formulation, budget
        self._tally, self._changed = tally, changed
        self.refuted = False
        """Whether the solver has claimed a bound that `best` beats."""
        self._separation = Separation(formulation, separators)
        self._has_bound = False
        self._seen: set[int] = set()
        self.rows = [self._separation.initial()]

    def tighten(self, backend: type[Backend], rounds: int) -> None:
        """Solve the relaxation and add the cycle rows that it breaks. Only those that bind stay."""
        formulation, budget = self._formulation, self._budget
        if not rounds or formulation.impossible:
            return
        cuts, binding = Rows.none(len(formulation.milp.cost)), None
        share = budget.share(_SHARE_FOR_ROUNDS * budget.remaining)
        with open_backend(backend, share) as solver:
            solver.load(formulation.milp.relaxation())
            new = self.rows[0]
            for _ in range(rounds):
                if len(new):
                    solver.add_cuts(new)
                with self._tally.call():
                    outcome = solver.solve(Limits(share.remaining, 0.0, budget.threads), Monitor())
                if not outcome.finished or outcome.values is None:
                    break
                self.bound(outcome.bound)
                new = formulation.broken_cycles(outcome.values)
                cuts = Rows.stack([cuts, new])
                binding = cuts.select(cuts.violation(outcome.values) > -VIOLATED)
                if not len(new) or share.expired:
                    break
        if binding is not None:
            self._tally.add_cuts(len(binding))
            self.rows.append(binding)

    def run(self, backend: type[Backend], tolerance: float, warm: bool) -> bool:
        """Search until the gap is closed or the budget is spent. Says whether it finished."""
        formulation, budget = self._formulation, self._budget
        if formulation.impossible:
            raise Infeasible(_INFEASIBLE)
        warm &= Feature.WARM_START in backend.features
        start = formulation.encode(self.best) if warm else None
        with open_backend(backend, budget) as solver:
            solver.load(formulation.milp)
            added = 0
            while not budget.expired:
                pending, added = [rows for rows in self.rows[added:] if len(rows)], len(self.rows)
                if pending:
                    solver.add_cuts(Rows.stack(pending))
                if start is not None and self._admits(start):
                    solver.warm_start(start)
                before = self.best.objective
                # Pooling loses a little too, and both losses must fit in the tolerance.
                gap = (0.5 if formulation.pooled else 0.9) * tolerance * before
                gap = gap / formulation.cost_unit if before < np.inf else 0.0
                with self._tally.call():
                    outcome = solver.solve(Limits(budget.remaining, gap, budget.threads), self)
                self._tally.add_solve(outcome, Feature.NODE_COUNT in backend.features)
                if outcome.nodes is None or outcome.nodes > 1:
                    self.leave_root()
                violated = self._take(outcome, backend.name)
                if self.closed(tolerance) or self.refuted:
                    return True
                # A better fit narrows the absolute gap that the solver may leave.
                if violated is None and self.best.objective >= before:
                    return outcome.finished
        return False

    def _take(self, outcome: Outcome, solver: str) -> Rows | None:
        """Take a solve's solution and bound, and return the rows that the solution violates."""
        if outcome.values is not None:
            violated = self.solution(outcome.values)
            self.bound(min(outcome.bound, float(self._formulation.milp.cost @ outcome.values)))
            return violated
        if outcome.bound < np.inf:
            self.bound(outcome.bound)
        elif self.best.objective == np.inf:
            raise Infeasible(_INFEASIBLE)
        else:
            raise SolverError(f"{solver} calls a feasible MILP infeasible")
        return None

    def closed(self, tolerance: float) -> bool:
        return relative_gap(self.best.objective, self.proven) <= tolerance

    def solution(self, values: Floats) -> Rows | None:
        formulation, problem = self._formulation, self._formulation.problem
        labels = problem.graph.components(~formulation.expand(values)[0])
        if (key := hash(labels.tobytes())) not in self._seen:
            self._seen.add(key)
            fit = combine(problem, self.best, fit_partition(problem, labels, self._budget))
            if fit.objective < self.best.objective * (1 - 1e-12):
                self.best = fit
                self._changed(self)
        if (rows := self._separation.violated(values)) is not None:
            self._tally.add_cuts(len(rows))
            self.rows.append(rows)
        return rows

    def leave_root(self) -> None:
        if self._tally.at_root:
            self._tally.at_root, self._tally.root_known = False, self._has_bound

    def bound(self, value: float) -> None:
        formulation = self._formulation
        self._has_bound |= value > -np.inf
        bound = formulation.objective(value - _TOLERANCE if value < _SMALL else value)
        if self.proven < bound and not self.refuted:
            self.refuted = refutes(formulation.problem, self.best, bound)
            self.proven = (
                formulation.objective(0.0) if self.refuted else min(bound, self.best.objective)
            )
            self._changed(self)

    def _admits(self, values: Floats) -> bool:
        milp = self._formulation.milp
        return bool((values <= milp.upper + 1e-9).all()) and all(
            rows.violation(values).max(initial=0) <= VIOLATED for rows in [milp.rows, *self.rows]
        )
