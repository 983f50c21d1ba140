"""The inside of a solver's process: it holds one backend and answers its parent's calls.

The parent sends a method's name with its arguments, `"rows"` in answer to a solution, or
`"reset"`. The worker sends `"ready"` whenever it has a fresh backend, `"solution"`, `"bound"`,
`"root"` and `"log"` during a solve, and `"done"` or `"error"` at the end of a call.
"""

import math
import pkgutil
import threading
from typing import Any

from pwacore.milp.rows import Rows
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import BackendUnavailable, InputError, PwaError, SolverError
from pwacore.runtime.processes.channel import Parent
from pwacore.solving.backend import Backend, Limits, Monitor, Outcome

_BOUND_INTERVAL = 0.05


def as_our_error(name: str, error: Exception, method: str = "") -> PwaError:
    """What a caller sees of an exception raised in `method` of the backend called `name`."""
    if isinstance(error, InputError) and method == "set_controls":
        return InputError(str(error))
    if isinstance(error, BackendUnavailable):
        return BackendUnavailable(str(error))
    if isinstance(error, ImportError):
        return BackendUnavailable(f"the solver {name!r} cannot be loaded: {error}")
    cause = error if isinstance(error, SolverError) else f"{type(error).__name__}: {error}"
    return SolverError(f"the solver {name!r} failed: {cause}")


class _Relay(Monitor):
    """Stands for the parent's monitor. Solvers may call it from several threads."""

    def __init__(self, parent: Parent, wants_solutions: bool) -> None:
        self._parent = parent
        self._wants_solutions = wants_solutions
        self._lock = threading.Lock()
        self._best = self._told = -math.inf
        self._at_root = True
        self._done = threading.Event()

    @property
    def wants_solutions(self) -> bool:
        return self._wants_solutions

    def solution(self, values: Floats) -> Rows | None:
        if not self._wants_solutions:
            return None
        with self._lock:
            self._parent.tell("solution", values)
            rows: Rows | None = self._parent.inbox.get()[1]
        return rows

    def bound(self, value: float) -> None:
        with self._lock:
            self._best = max(self._best, value)

    def leave_root(self) -> None:
        with self._lock:
            if self._at_root:
                self._at_root = False
                self._tell_bound()
                self._parent.tell("root")

    def log(self, line: str) -> None:
        self._parent.tell("log", line)

    def solve(self, backend: Backend, limits: Limits) -> Outcome:
        """Solve, while a thread passes on the bound a few times a second."""
        messenger = threading.Thread(target=self._tell_bounds, daemon=True)
        messenger.start()
        try:
            return backend.solve(limits, self)
        finally:
            self._done.set()
            messenger.join()

    def _tell_bounds(self) -> None:
        while not self._done.wait(_BOUND_INTERVAL):
            with self._lock:
                self._tell_bound()

    def _tell_bound(self) -> None:
        if self._best > self._told:
            self._told = self._best
            self._parent.tell("bound", self._best)


def serve(parent: Parent, reference: str, name: str) -> None:
    """Answer calls to the backend at `module:class` until the parent goes."""
    method = "reset"
    try:
        backend_class, arguments = pkgutil.resolve_name(reference), tuple[Any, ...]()
        while True:
            if method == "reset":
                backend = backend_class()
                parent.tell("ready")
            elif method == "solve":
                limits, wants_solutions = arguments
                parent.tell("done", _Relay(parent, wants_solutions).solve(backend, limits))
            else:
                getattr(backend, method)(*arguments)
                parent.tell("done")
            del arguments  # it may be a whole MILP
            method, arguments = parent.inbox.get()
    except Exception as error:
        parent.tell("error", as_our_error(name, error, method))
