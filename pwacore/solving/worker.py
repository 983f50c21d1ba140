"""The inside of a worker process: it holds one backend and answers its parent's calls.

Messages are pickled `(kind, payload)` pairs on the standard input and output that the process was
born with. The parent sends a method's name with its arguments, `"rows"` in answer to a solution,
or `"reset"`. The worker sends `"ready"` whenever it has a fresh backend, `"solution"` and
`"bound"` during a solve, and `"done"` or `"error"` at the end of a call.
"""

import ctypes
import faulthandler
import math
import os
import pickle
import pkgutil
import queue
import signal
import sys
import threading
from typing import IO, Any

from pwacore.model.arrays import Floats
from pwacore.model.errors import BackendUnavailable, SolverError
from pwacore.model.milp import Rows
from pwacore.solving.backend import Backend, Limits, Monitor, Outcome

Message = tuple[str, Any]

GREETING = b"pwacore worker\n"
"""Marks the end of whatever the interpreter printed while it started."""

_BOUND_INTERVAL = 0.05
_PR_SET_PDEATHSIG = 1


def send(stream: IO[bytes], message: Message) -> None:
    """Write a message to an unbuffered stream, which may take less than it is given."""
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    rest = memoryview(len(body).to_bytes(8) + body)
    while rest:
        rest = rest[stream.write(rest) :]


def receive(stream: IO[bytes]) -> Message:
    """Read a message, or raise `EOFError` if the other side has gone."""
    size = int.from_bytes(_read(stream, 8))
    message: Message = pickle.loads(_read(stream, size))
    return message


def _read(stream: IO[bytes], size: int) -> bytearray:
    data = bytearray()
    while len(data) < size:
        chunk = stream.read(min(size - len(data), 1 << 16))
        if not chunk:
            raise EOFError
        data += chunk
    return data


def as_our_error(name: str, error: Exception) -> SolverError | BackendUnavailable:
    """What a caller sees of an exception raised inside the backend called `name`."""
    if isinstance(error, BackendUnavailable):
        return BackendUnavailable(str(error))
    if isinstance(error, ImportError):
        return BackendUnavailable(f"the solver {name!r} cannot be loaded: {error}")
    cause = error if isinstance(error, SolverError) else f"{type(error).__name__}: {error}"
    return SolverError(f"the solver {name!r} failed: {cause}")


class _Parent:
    """The line to the parent. The process ends as soon as it is closed."""

    def __init__(self) -> None:
        self._input = os.fdopen(os.dup(0), "rb", buffering=0)
        self._output = os.fdopen(os.dup(1), "wb", buffering=0)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._output.write(GREETING)
        self.inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def tell(self, kind: str, payload: object = None) -> None:
        send(self._output, (kind, payload))

    def _listen(self) -> None:
        try:
            while True:
                self.inbox.put(receive(self._input))
        finally:
            os._exit(1)


class _Relay(Monitor):
    """Stands for the parent's monitor. Solvers may call it from several threads."""

    def __init__(self, parent: _Parent, wants_solutions: bool) -> None:
        self._parent = parent
        self._wants_solutions = wants_solutions
        self._lock = threading.Lock()
        self._best = self._told = -math.inf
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
                if self._best > self._told:
                    self._told = self._best
                    self._parent.tell("bound", self._best)


def serve(reference: str, name: str) -> None:
    """Answer calls to the backend at `module:class` until the parent goes."""
    if sys.platform == "linux":
        # Unlike the listening thread, this also ends a solver that never releases the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    parent = _Parent()
    faulthandler.enable(all_threads=False)
    try:
        backend_class = pkgutil.resolve_name(reference)
        while True:
            _serve_session(parent, backend_class())
    except Exception as error:
        parent.tell("error", as_our_error(name, error))


def _serve_session(parent: _Parent, backend: Backend) -> None:
    parent.tell("ready")
    while True:
        method, arguments = parent.inbox.get()
        if method == "reset":
            return
        if method == "solve":
            limits, wants_solutions = arguments
            parent.tell("done", _Relay(parent, wants_solutions).solve(backend, limits))
        else:
            getattr(backend, method)(*arguments)
            parent.tell("done")
