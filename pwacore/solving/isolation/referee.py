"""A user's own monitor at work, with the same effect on every backend."""

import dataclasses
import math
from collections.abc import Callable

from pwacore.milp.rows import VIOLATED, Rows
from pwacore.runtime.arrays import Floats
from pwacore.solving.backend import Limits, Monitor, Outcome
from pwacore.solving.budget import Budget
from pwacore.solving.isolation import checks
from pwacore.solving.isolation.scaling import scaled_rows
from pwacore.solving.isolation.session import KILLED, Session


class Referee(Monitor):
    """Checks the answers of the user's monitor, and keeps what a killed solver would lose.

    The solver's `cost` is `factor` times the user's.
    """

    def __init__(
        self, monitor: Monitor, cost: Floats, factor: float, admits: Callable[[Floats], bool]
    ) -> None:
        self._monitor, self._cost, self._factor, self._admits = monitor, cost, factor, admits
        self._best: Floats | None = None
        self._bound = -math.inf

    @property
    def wants_solutions(self) -> bool:
        return self._monitor.wants_solutions

    def solution(self, values: Floats) -> Rows | None:
        if (answer := self._monitor.solution(values.copy())) is not None:
            rows, _ = scaled_rows(checks.checked_rows(answer, len(values), "the monitor's answer"))
            if (violated := rows.violation(values) > VIOLATED).any():
                return rows.select(violated)
        if self._admits(values):  # a solver may ask before it has checked its own rows
            self._keep(values)
        return None

    def bound(self, value: float) -> None:
        if value > self._bound:
            self._bound = value
            self._monitor.bound(value / self._factor)

    def leave_root(self) -> None:
        self._monitor.leave_root()

    def verdict(self, outcome: Outcome) -> Outcome:
        """`outcome`, with the best solution that was seen and the bound of this solve alone."""
        if outcome.finished:
            return outcome
        if outcome.values is not None:
            self._keep(outcome.values)
        bound = self._bound if outcome.status == KILLED else outcome.bound
        return dataclasses.replace(outcome, values=self._best, bound=bound)

    def _keep(self, values: Floats) -> None:
        if self._best is None or self._cost @ values <= self._cost @ self._best:
            self._best = values


def solve_in_rounds(session: Session, limits: Limits, referee: Referee) -> Outcome:
    """Stand in for lazy rows: solve, add what the solution violates, and solve again."""
    clock, nodes, bound = Budget(limits.seconds), 0, -math.inf
    while True:
        left = dataclasses.replace(limits, seconds=clock.remaining)
        outcome = session.solve(left, _BoundsOnly(referee))
        nodes += outcome.nodes or 0
        if outcome.status != KILLED:
            referee.bound(bound := max(bound, outcome.bound))
        counted = None if outcome.nodes is None else nodes
        outcome = dataclasses.replace(outcome, bound=bound, nodes=counted, duals=None)
        if outcome.values is None or (rows := referee.solution(outcome.values)) is None:
            return outcome
        if clock.expired or not outcome.finished:
            status = "time limit" if outcome.finished else outcome.status
            return dataclasses.replace(outcome, values=None, finished=False, status=status)
        session.add_cuts(rows)


class _BoundsOnly(Monitor):
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def bound(self, value: float) -> None:
        self._monitor.bound(value)

    def leave_root(self) -> None:
        self._monitor.leave_root()
