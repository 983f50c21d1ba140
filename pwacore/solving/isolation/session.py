"""A backend under a budget: every call returns in time, and every failure has one of our types."""

import contextlib
import dataclasses
import math
import queue
from collections.abc import Iterator
from typing import Any

from pwacore.milp.rows import Milp, Rows
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import SolverError
from pwacore.runtime.processes.channel import Message
from pwacore.runtime.processes.children import importable
from pwacore.runtime.processes.children import stop_workers as stop_workers
from pwacore.runtime.processes.interpreter import find_python
from pwacore.solving.backend import Backend, Controls, Limits, Monitor, Outcome
from pwacore.solving.budget import Budget
from pwacore.solving.isolation import pool
from pwacore.solving.isolation.controls import write_log
from pwacore.solving.isolation.worker import as_our_error

KILLED = "killed at the time limit"
_GRACE_SECONDS = 0.4
_POLL_SECONDS = 0.02


@contextlib.contextmanager
def open_backend(backend_class: type[Backend], budget: Budget) -> Iterator[Backend]:
    """A fresh backend with the time and the controls of `budget`, for one thread at a time."""
    session = start_session(backend_class, budget)
    try:
        yield session
    except KeyboardInterrupt:
        stop_workers()
        raise
    finally:
        session.close()


def start_session(backend_class: type[Backend], budget: Budget) -> "Session":
    """Like `open_backend`, for a caller that closes the session itself."""
    kind = _RemoteSession if _runs_in_worker(backend_class) else _LocalSession
    return kind(backend_class, budget)


def check_controls(backend_class: type[Backend], controls: Controls) -> None:
    """Have the solver refuse a wrong option now, since a search may never get to call it."""
    if controls.options:
        with open_backend(backend_class, Budget()) as solver:
            solver.set_controls(controls)


def prestart(backend_class: type[Backend], count: int = 1) -> None:
    """Have workers load the solver in the background, until `count` of them are idle."""
    if _runs_in_worker(backend_class):
        for worker in [pool.acquire(backend_class) for _ in range(count)]:
            pool.release(worker)


def _runs_in_worker(backend_class: type[Backend]) -> bool:
    return backend_class.isolated and importable(backend_class)


class Session(Backend):
    """Looks like the backend that it stands for."""

    def __init__(self, backend_class: type[Backend], budget: Budget) -> None:
        vars(self).update(name=backend_class.name, features=backend_class.features)
        self._budget = budget

    @property
    def alive(self) -> bool:
        """Whether the backend still holds what it was given."""
        return True

    def set_controls(self, controls: Controls) -> None:
        self._call("set_controls", controls)

    def load(self, milp: Milp) -> None:
        if self._budget.controls != Controls():
            self.set_controls(self._budget.controls)
        self._call("load", milp)

    def add_cuts(self, rows: Rows) -> None:
        if len(rows):
            self._call("add_cuts", rows)

    def warm_start(self, values: Floats) -> None:
        self._call("warm_start", values)

    def close(self) -> None:
        """Give back what the session holds."""

    def _call(self, method: str, *arguments: object) -> Any:
        raise NotImplementedError


class _GuardedMonitor(Monitor):
    """Remembers an error of the caller's monitor, which a solver may swallow or wrap."""

    def __init__(self, monitor: Monitor, controls: Controls) -> None:
        self._monitor, self._controls = monitor, controls
        self.error: Exception | None = None

    @property
    def wants_solutions(self) -> bool:
        return self._monitor.wants_solutions

    def solution(self, values: Floats) -> Rows | None:
        with self._noting_errors():
            return self._monitor.solution(values)

    def bound(self, value: float) -> None:
        with self._noting_errors():
            self._monitor.bound(value)

    def leave_root(self) -> None:
        with self._noting_errors():
            self._monitor.leave_root()

    def log(self, line: str) -> None:
        write_log(self._controls, line)

    @contextlib.contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.error = error
            raise


class _LocalSession(Session):
    """A backend in this process. It is trusted to keep to its limits."""

    def __init__(self, backend_class: type[Backend], budget: Budget) -> None:
        super().__init__(backend_class, budget)
        try:
            self._backend = backend_class()
        except Exception as error:
            raise as_our_error(self.name, error) from error

    def solve(self, limits: Limits, monitor: Monitor) -> Outcome:
        limits = dataclasses.replace(limits, seconds=min(limits.seconds, self._budget.remaining))
        guarded = _GuardedMonitor(monitor, self._budget.controls)
        try:
            outcome: Outcome = self._call("solve", limits, guarded)
        finally:
            if guarded.error is not None:  # the caller's own error: the solver is not to blame
                raise guarded.error from guarded.error.__cause__
        return outcome

    def _call(self, method: str, *arguments: object) -> Any:
        try:
            return getattr(self._backend, method)(*arguments)
        except Exception as error:
            raise as_our_error(self.name, error, method) from error


class _RemoteSession(Session):
    """A backend in a worker process, which is killed if it overruns."""

    def __init__(self, backend_class: type[Backend], budget: Budget) -> None:
        super().__init__(backend_class, budget)
        find_python()  # without one, the solver is unavailable and has not crashed
        self._worker = pool.acquire(backend_class)
        self._ready = False
        self._over = False
        self._bound = -math.inf

    @property
    def alive(self) -> bool:
        return self._worker.alive

    def solve(self, limits: Limits, monitor: Monitor) -> Outcome:
        if self._can_call():
            seconds = max(min(limits.seconds, self._budget.remaining), 0.0)
            # Solvers look at the clock only now and then, and need a moment to wind up.
            early = dataclasses.replace(limits, seconds=seconds - min(0.05 * seconds, 0.25))
            request = ("solve", (early, monitor.wants_solutions))
            outcome: Outcome | None = self._exchange(request, seconds, monitor)
            if outcome is not None:
                self._bound = max(self._bound, outcome.bound)
                return outcome
        return Outcome(None, self._bound, finished=False, status=KILLED)

    def close(self) -> None:
        if self._ready:
            self._worker.outbox.put(("reset", None))
        pool.release(self._worker)
        self._over = True

    def _call(self, method: str, *arguments: object) -> None:
        if self._can_call():
            self._exchange((method, arguments), self._budget.remaining, Monitor())

    def _can_call(self) -> bool:
        # A worker that is still starting when time runs out is spared, for the next session.
        if not (self._ready or self._over):
            self._ready = self._receive(math.inf, patient=False) is not None
        self._over = self._over or not self._ready or self._budget.expired or self._worker.killed
        return not self._over

    def _exchange(self, request: Message, seconds: float, monitor: Monitor) -> Any:
        """The answer to a call, or `None` if the worker had to be killed."""
        deadline = self._budget.spent + seconds + _GRACE_SECONDS
        answered = False
        try:
            self._worker.outbox.put(request)
            while message := self._receive(deadline, patient=True):
                kind, payload = message
                if kind == "done":
                    answered = True
                    return payload
                if kind == "bound":
                    self._bound = max(self._bound, payload)
                    monitor.bound(payload)
                elif kind == "root":
                    monitor.leave_root()
                elif kind == "log":
                    write_log(self._budget.controls, payload)
                else:
                    self._worker.outbox.put(("rows", monitor.solution(payload)))
                if self._budget.cancelled or self._budget.spent > deadline + _POLL_SECONDS:
                    break
            return None
        finally:
            if not answered:
                self._worker.kill()

    def _receive(self, deadline: float, patient: bool) -> Message | None:
        """The next message, or `None` at `deadline` or, unless `patient`, at the budget's end."""
        while True:
            try:
                kind, payload = self._worker.inbox.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                ended = self._budget.cancelled if patient else self._budget.expired
                if ended or self._budget.spent > deadline:
                    return None
                continue
            if self._worker.killed:
                return None
            if kind in ("error", "exit"):
                self._worker.kill()
                if kind == "exit":
                    raise SolverError(f"the solver {self.name!r} {payload}")
                raise payload
            return kind, payload
