"""The time, the threads and the other means that a piece of work may use."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from numbers import Integral, Real
from typing import TypeVar

import numpy as np

from pwacore.runtime.arrays import Bools
from pwacore.runtime.errors import InputError
from pwacore.solving.backend import Controls

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")

DEFAULT_SECONDS = 30.0
_POLL_SECONDS = 0.02
_OVERRUN_SECONDS = 0.3


class _Clock:
    """Wall time that stands still while numba compiles, which happens once per installation."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._listening = False
        self._depth = 0
        self._paused_at = 0.0
        self._paused_for = 0.0

    def now(self) -> float:
        with self._lock:
            return (self._paused_at if self._depth else time.monotonic()) - self._paused_for

    def listen(self) -> None:
        if not self._listening:
            from numba.core import event

            self._listening = True
            hooks = {"on_start": lambda *_: self._nest(1), "on_end": lambda *_: self._nest(-1)}
            event.register("numba:compile", type("Compiling", (event.Listener,), hooks)())

    def _nest(self, step: int) -> None:
        with self._lock:
            if self._depth == 0:
                self._paused_at = time.monotonic()
            self._depth = max(self._depth + step, 0)
            if self._depth == 0:
                self._paused_for += time.monotonic() - self._paused_at


_CLOCK = _Clock()


def available_cores() -> int:
    """The number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Budget:
    """A deadline and a number of threads.

    Python code asks `expired`. A kernel is run through `map` and polls `stop[0]`, which is raised
    at the deadline and on Ctrl-C.

    Examples
    --------
    >>> budget = Budget(seconds=60)
    >>> budget.expired, budget.threads
    (False, 1)
    """

    def __init__(self, seconds: float = math.inf, threads: int = 1) -> None:
        _CLOCK.listen()
        self.threads = threads
        self.executor: Executor | None = None
        """The user's, for work that can be shared among processes or machines."""
        self.controls = Controls()
        """The user's, for every solver that is opened under this budget."""
        self.stop: Bools = np.zeros(1, np.bool_)
        self._began = _CLOCK.now()
        self._deadline = self._began + seconds
        self._parent: Budget | None = None

    @classmethod
    def from_options(cls, time_limit: object, threads: object) -> "Budget":
        """The budget for a user's `time_limit` and `threads`, either of which may be `None`."""
        seconds = DEFAULT_SECONDS if time_limit is None else time_limit
        if isinstance(seconds, bool) or not isinstance(seconds, Real) or not float(seconds) >= 0:
            raise InputError(f"time_limit must be a number of seconds >= 0, not {time_limit!r}")
        count = available_cores() if threads is None else threads
        if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
            raise InputError(f"threads must be a whole number >= 1, not {threads!r}")
        return cls(float(seconds), int(count))

    @property
    def spent(self) -> float:
        """Seconds since this budget was made, not counting compilation."""
        return _CLOCK.now() - self._began

    @property
    def remaining(self) -> float:
        """Seconds until the deadline, never negative."""
        return 0.0 if self.cancelled else max(self._deadline - _CLOCK.now(), 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    @property
    def cancelled(self) -> bool:
        return self._deadline == -math.inf or (self._parent is not None and self._parent.cancelled)

    def allows(self, seconds: float) -> bool:
        """Whether work that cannot be interrupted may start. The call may run a little over."""
        if self._parent is not None:
            return self._parent.allows(seconds)
        return seconds <= self.remaining + _OVERRUN_SECONDS

    def cancel(self) -> None:
        """End this budget and its shares now."""
        self._deadline = -math.inf
        self.stop[0] = True

    def share(self, seconds: float, threads: int | None = None) -> "Budget":
        """A budget that ends after `seconds`, or with this one if that is sooner."""
        part = Budget(min(seconds, self.remaining), threads or self.threads)
        part._parent, part.executor, part.controls = self, self.executor, self.controls
        return part

    def map(self, function: Callable[[_Item], _Value], items: Iterable[_Item]) -> list[_Value]:
        """Call `function` on every item, on up to `threads` threads, and keep the order.

        The calling thread only watches the clock, so Ctrl-C reaches it at once. No item is
        skipped at the deadline: `function` decides what to do when `stop[0]` is raised.
        """
        tasks = list(items)
        pending = iter(list(enumerate(tasks)))
        results: dict[int, _Value] = {}
        errors: list[BaseException] = []

        def work() -> None:
            try:
                for position, item in pending:
                    results[position] = function(item)
                    if errors:
                        return
            except BaseException as error:
                errors.append(error)
                self.cancel()

        self.stop[0] = self.expired
        count = min(self.threads, len(tasks))
        workers = [threading.Thread(target=work, daemon=True) for _ in range(count)]
        try:
            for worker in workers:
                worker.start()
            for worker in workers:
                while worker.is_alive():
                    worker.join(min(self.remaining, _POLL_SECONDS) or _POLL_SECONDS)
                    self.stop[0] = self.expired
        except BaseException as error:
            errors.append(error)
            self.cancel()
            for worker in workers:
                if worker.is_alive():
                    worker.join(0.25)
        if errors:
            raise errors[0]
        return [results[position] for position in range(len(tasks))]
