"""A solver that the user drives by hand."""

import contextlib
import dataclasses
import threading
from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pwacore.milp.rows import VIOLATED, Milp, Rows
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError, warn
from pwacore.solving.backend import Backend, Controls, Feature, Limits, Monitor, Option, Outcome
from pwacore.solving.budget import Budget
from pwacore.solving.isolation import checks
from pwacore.solving.isolation.controls import Log, checked_controls
from pwacore.solving.isolation.referee import Referee, solve_in_rounds
from pwacore.solving.isolation.scaling import cost_factor, scaled_rows
from pwacore.solving.isolation.session import Session, check_controls, start_session
from pwacore.solving.registry import find_backend


def open_backend(
    backend: str | type[Backend] = "scip",
    *,
    options: Mapping[str, Option] | None = None,
    seed: int | None = None,
    log: Log = False,
) -> "OpenSolver":
    """A MILP solver to drive by hand, in a process of its own like the solvers of `fit`.

    A solver's tolerances are absolute. So costs or rows that are far from 1 are scaled by a power
    of two, which shows only in the log and to `options`. Limits of 1e20 and beyond are infinite.

    Parameters
    ----------
    backend : str or type
        A name from `available_backends`, or a subclass of `Backend`.
    options : mapping, optional
        Values by the solver's own parameter names. They override pwacore's settings.
    seed : int, optional
        The solver's random seed.
    log : bool or path
        `True` shows the solver's log on standard error; a path gets it appended.

    Returns
    -------
    Backend
        Use it in a `with` block, or call its `close`. Any number may be open at once.
        `load(milp)` takes a copy, in place of any earlier one with its cuts and its start.
        `add_cuts(rows)` and `warm_start(values)` hold for all later solves; a start that is no
        solution gives a warning, and one that later rows cut off is dropped.
        `solve(limits=None, monitor=None)` returns an `Outcome`.

    Raises
    ------
    InputError
        If the solver has no such parameter, or does not take its value.
    BackendUnavailable
        If the solver is not installed.

    Examples
    --------
    >>> knapsack = Milp([-5, -4, -3], lower=0, upper=1, integer=True, rows=Rows([[2, 3, 4]], 0, 6))
    >>> with open_backend("scip", options={"presolving/maxrounds": 0}) as solver:
    ...     solver.load(knapsack)
    ...     solver.solve().bound
    -9.0
    """
    solver = OpenSolver(find_backend(backend))
    solver.set_controls(checked_controls(options, seed, log))
    return solver


class OpenSolver(Backend):
    """What `open_backend` returns.

    It keeps the scaled MILP, its cuts and its start, so that it can go on in a new process after a
    time limit, Ctrl-C or a crash has ended the old one.
    """

    def __init__(self, backend_class: type[Backend]) -> None:
        vars(self).update(name=backend_class.name, features=backend_class.features)
        self._class = backend_class
        self._busy = threading.Lock()
        self._closed = False
        self._milp: Milp | None = None
        self._cuts: list[Rows] = []
        self._cost_factor, self._row_factors = 1.0, np.ones(0)
        self._budget = Budget()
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

    def set_controls(self, controls: Controls) -> None:
        """Use other options, another seed and another log from now on."""
        with self._turn():
            controls = checked_controls(controls.options, controls.seed, controls.log)
            self._end_session()
            check_controls(self._class, controls)
            self._budget.controls = controls

    def load(self, milp: Milp) -> None:
        """Take a copy of the problem, in place of any earlier one with its cuts and its start."""
        with self._turn():
            milp = checks.checked_milp(milp)
            self._cost_factor = cost_factor(milp.cost)
            rows, self._row_factors = scaled_rows(milp.rows)
            self._milp = dataclasses.replace(milp, cost=milp.cost * self._cost_factor, rows=rows)
            self._cuts, self._start = [], None
            self._end_session()
            with self._using_session():
                pass  # a solver that cannot start, or refuses the MILP, says so now

    def add_cuts(self, rows: Rows) -> None:
        """Add rows for all later solves."""
        with self._turn():
            rows = checks.checked_rows(rows, len(self._loaded().cost), "the cuts")
            rows, factors = scaled_rows(rows)
            with self._using_session() as session:
                session.add_cuts(rows)
            self._cuts.append(rows)
            self._row_factors = np.r_[self._row_factors, factors]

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

        Parameters
        ----------
        limits : Limits, optional
        monitor : Monitor, optional
            It sees integer solutions and better bounds. Its rows reject a solution that violates
            them by more than 1e-6.

        Returns
        -------
        Outcome

        Raises
        ------
        SolverError
            If the MILP is unbounded, or the solver refuses it or crashes.
        """
        with self._turn():
            milp = self._loaded()
            limits = checks.checked_limits(Limits() if limits is None else limits)
            if not isinstance(monitor, Monitor | None):
                raise InputError(f"monitor must be a pwacore.plugins.Monitor, not {monitor!r}")
            gap = limits.absolute_gap * self._cost_factor
            limits = dataclasses.replace(limits, absolute_gap=gap)
            referee = Referee(monitor or Monitor(), milp.cost, self._cost_factor, self._admits)
            start = self._start if self._start is not None and self._admits(self._start) else None
            if start is not None and referee.solution(start) is not None:
                start = None
            with self._using_session() as session:
                if start is not None:
                    session.warm_start(start)
                if referee.wants_solutions and Feature.LAZY_ROWS not in self.features:
                    outcome = solve_in_rounds(session, limits, referee)
                    self._end_session()  # it holds the monitor's rows
                else:
                    outcome = session.solve(limits, referee)
            return self._unscaled(referee.verdict(outcome))

    def _unscaled(self, outcome: Outcome) -> Outcome:
        milp, factor, duals, reduced = self._loaded(), self._cost_factor, outcome.duals, None
        if duals is not None:
            reduced = (milp.cost - duals @ Rows.stack([milp.rows, *self._cuts]).matrix) / factor
            duals = duals * self._row_factors / factor
        bound = outcome.bound / factor
        return dataclasses.replace(outcome, bound=bound, duals=duals, reduced_costs=reduced)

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
                self._session = start_session(self._class, self._budget)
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
        return all(excess.max(initial=0) <= VIOLATED for excess in excesses)
