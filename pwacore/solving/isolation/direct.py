"""A solver that the user drives by hand."""

import contextlib
import dataclasses
import math
import threading
from collections.abc import Callable, Iterator
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pwacore.milp.rows import Milp, Rows
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError, warn
from pwacore.solving.backend import Backend, Feature, Limits, Monitor, Outcome
from pwacore.solving.budget import Budget
from pwacore.solving.isolation import checks
from pwacore.solving.isolation.session import KILLED, Session, start_session
from pwacore.solving.registry import find_backend

# Well above the solvers' own tolerance, so that a row that they have is never added again.
_VIOLATED = 1e-6


def open_backend(backend: str | type[Backend] = "scip") -> "Solver":
    """A MILP solver to drive by hand, in a process of its own like the solvers of `fit`.

    Parameters
    ----------
    backend
        A name from `available_backends`, or a subclass of `Backend`.

    Returns
    -------
    A `Backend` with `load`, `add_cuts`, `warm_start` and `solve`. Use it in a `with` block, or
    call its `close`. Any number may be open at once.
    """
    return Solver(find_backend(backend))


class Solver(Backend):
    """What `open_backend` returns.

    It keeps the MILP, its cuts and its start, so that it can go on in a new process after a time
    limit, Ctrl-C or a crash has ended the old one.
    """

    def __init__(self, backend_class: type[Backend]) -> None:
        vars(self).update(name=backend_class.name, features=backend_class.features)
        self._class = backend_class
        self._busy = threading.Lock()
        self._closed = False
        self._milp: Milp | None = None
        self._cuts: list[Rows] = []
        self._start: Floats | None = None
        self._session: Session | None = None

    def __repr__(self) -> str:
        if self._closed or self._milp is None:
            return f"<solver {self.name!r}: {'closed' if self._closed else 'nothing loaded'}>"
        sizes = f"{len(self._milp.cost)} variables, {len(self._milp.rows)} rows"
        return f"<solver {self.name!r}: {sizes}, {sum(map(len, self._cuts))} cuts>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        self._end_session()

    def close(self) -> None:
        """Let go of the solver's process."""
        if not self._closed:
            with self._turn():
                self._closed = True
                self._end_session()

    def load(self, milp: Milp) -> None:
        """Take a copy of the problem, in place of any earlier one with its cuts and its start."""
        with self._turn():
            self._milp, self._cuts, self._start = checks.checked_milp(milp), [], None
            self._end_session()
            with self._using_session():
                pass  # a solver that cannot start, or refuses the MILP, says so now

    def add_cuts(self, rows: Rows) -> None:
        """Add rows for all later solves."""
        with self._turn():
            rows = checks.checked_rows(rows, len(self._loaded().cost), "the cuts")
            with self._using_session() as session:
                session.add_cuts(rows)
            self._cuts.append(rows)

    def warm_start(self, values: ArrayLike) -> None:
        """Offer a value for every variable to all later solves, such as `form.encode(labels)`."""
        with self._turn():
            self._start = checks.checked_values(values, len(self._loaded().cost), "the start")
            if not self._admits(self._start):
                warn("the start is not a solution of the MILP and its cuts, so it is not used")

    def solve(self, limits: Limits | None = None, monitor: Monitor | None = None) -> Outcome:
        """Search until the gap is closed or the time is up; by default there is no limit.

        The rows that `monitor.solution` returns hold for this solve alone, on every backend: one
        without lazy rows is solved again with them. Cut short, a solve still returns the
        best solution that it knows, which may be the start.
        """
        with self._turn():
            milp = self._loaded()
            limits = checks.checked_limits(Limits() if limits is None else limits)
            if not isinstance(monitor, Monitor | None):
                raise InputError(f"monitor must be a pwacore.plugins.Monitor, not {monitor!r}")
            referee = _Referee(monitor or Monitor(), milp.cost, self._admits)
            start = self._start if self._start is not None and self._admits(self._start) else None
            if start is not None and referee.solution(start) is not None:
                start = None
            with self._using_session() as session:
                if start is not None:
                    session.warm_start(start)
                if referee.wants_solutions and Feature.LAZY_ROWS not in self.features:
                    outcome = _solve_in_rounds(session, limits, referee)
                    self._end_session()  # it holds the monitor's rows
                else:
                    outcome = session.solve(limits, referee)
            return referee.verdict(outcome)

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        if self._closed:
            raise InputError(f"the solver {self.name!r} is closed; open_backend gives another")
        if not self._busy.acquire(blocking=False):
            raise InputError(
                f"the solver {self.name!r} is busy: a monitor returns its rows instead of adding "
                "them, and each thread needs a solver of its own"
            )
        try:
            yield
        finally:
            self._busy.release()

    def _loaded(self) -> Milp:
        if self._milp is None:
            raise InputError(f"the solver {self.name!r} has no MILP yet: call load first")
        return self._milp

    @contextlib.contextmanager
    def _using_session(self) -> Iterator[Session]:
        """A backend that holds the MILP and its cuts. One that has failed is not used again."""
        try:
            if self._session is None or not self._session.alive:
                self._session = start_session(self._class, Budget())
                self._session.load(self._loaded())
                if self._cuts:
                    self._session.add_cuts(Rows.stack(self._cuts))
            yield self._session
        except BaseException:
            self._end_session()
            raise

    def _end_session(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            session.close()

    def _admits(self, values: Floats) -> bool:
        milp = self._loaded()
        excesses = [
            milp.lower - values,
            values - milp.upper,
            np.abs(values - values.round())[milp.integer],
            *(rows.violation(values) for rows in (milp.rows, *self._cuts)),
        ]
        return all(excess.max(initial=0) <= _VIOLATED for excess in excesses)


class _Referee(Monitor):
    """Checks the answers of the user's monitor, and keeps what a killed solver would lose."""

    def __init__(self, monitor: Monitor, cost: Floats, admits: Callable[[Floats], bool]) -> None:
        self._monitor, self._cost, self._admits = monitor, cost, admits
        self._best: Floats | None = None
        self._bound = -math.inf

    @property
    def wants_solutions(self) -> bool:
        return self._monitor.wants_solutions

    def solution(self, values: Floats) -> Rows | None:
        if (answer := self._monitor.solution(values.copy())) is not None:
            rows = checks.checked_rows(answer, len(values), "the monitor's answer")
            if (violated := rows.violation(values) > _VIOLATED).any():
                return rows.select(violated)
        if self._admits(values):  # a solver may ask before it has checked its own rows
            self._keep(values)
        return None

    def bound(self, value: float) -> None:
        if value > self._bound:
            self._bound = value
            self._monitor.bound(value)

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


def _solve_in_rounds(session: Session, limits: Limits, referee: _Referee) -> Outcome:
    """Stand in for lazy rows: solve, add what the solution violates, and solve again."""
    clock, nodes, bound = Budget(limits.seconds), 0, -math.inf
    while True:
        left = dataclasses.replace(limits, seconds=clock.remaining)
        outcome = session.solve(left, _BoundsOnly(referee))
        nodes += outcome.nodes or 0
        if outcome.status != KILLED:
            referee.bound(bound := max(bound, outcome.bound))
        counted = None if outcome.nodes is None else nodes
        outcome = dataclasses.replace(outcome, bound=bound, nodes=counted)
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
