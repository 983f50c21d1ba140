"""Fill the cache on several cores. numba compiles on one thread, so the others are processes."""

import contextlib
import functools
import queue
import threading
from collections.abc import Callable, Iterable, Iterator

from numba import config

from pwacore.runtime.compiling import cache
from pwacore.runtime.compiling.catalogue import Variant
from pwacore.runtime.compiling.fingerprint import callees
from pwacore.runtime.processes.channel import Parent
from pwacore.runtime.processes.children import Child

# A helper takes a second to start, which is about what this much bytecode takes to compile.
_BYTECODE_PER_WORKER = 2000
# How long to wait for another process, which may have been suspended, before going on alone.
_PATIENCE_SECONDS = 90.0
# The stages of a first fit ask for their kernels one after another.
_IDLE_SECONDS = 8.0

_helpers: list["_Helper"] = []


def missing(variants: Iterable[Variant]) -> list[Variant]:
    """Those that are not in the cache."""
    found = []
    for variant in variants:
        with contextlib.suppress(Exception):  # it is out of date
            if not variant.kernel().cache.holds(variant.signature()):
                found.append(variant)
    return found


def build(variants: Iterable[Variant], workers: int) -> None:
    """Compile what is missing, in this process and up to `workers − 1` others.

    Whatever goes wrong is left for the kernel's first call to meet.
    """
    with _turn() as shared:
        schedule = _Schedule(missing(variants))
        _helpers[:] = [helper for helper in _helpers if helper.alive]
        if shared:
            worthwhile = min(workers, schedule.size // _BYTECODE_PER_WORKER)
            _helpers.extend(_Helper() for _ in range(worthwhile - 1 - len(_helpers)))
            for helper in _helpers[: workers - 1]:
                threading.Thread(target=helper.work, args=(schedule,), daemon=True).start()
        try:
            schedule.work(_compile)
        except BaseException:
            for helper in _helpers:
                helper.kill()
            raise


def serve(parent: Parent) -> None:
    """The inside of a helper: compile what the parent sends, until it has sent nothing for long."""
    with contextlib.suppress(queue.Empty):
        while True:
            kind, payload = parent.inbox.get(timeout=_IDLE_SECONDS)
            if kind == "folder":
                config.CACHE_DIR = payload
            else:
                _compile(payload)
            parent.tell("done")


def _compile(variant: Variant) -> None:
    with contextlib.suppress(Exception):
        variant.kernel().compile(variant.signature())


class _Schedule:
    """Hands out each variant after those that it calls, the longest chain of work first."""

    def __init__(self, variants: list[Variant]) -> None:
        kernels = {variant: variant.kernel() for variant in variants}
        self._needs = {}
        for variant, kernel in kernels.items():
            called = set(callees(kernel)) - {kernel}
            self._needs[variant] = {other for other in variants if kernels[other] in called}
        costs = {variant: len(kernels[variant].py_func.__code__.co_code) for variant in variants}
        self.size = sum(costs.values())

        @functools.cache
        def chain(variant: Variant) -> int:
            callers = (other for other in variants if variant in self._needs[other])
            return costs[variant] + max(map(chain, callers), default=0)

        self._waiting = sorted(variants, key=chain, reverse=True)
        self._unfinished = set(variants)
        self._changed = threading.Condition()

    def work(self, compile_one: Callable[[Variant], object]) -> None:
        """Take variants until all are finished. One that raises is left to another worker."""
        while variant := self._take():
            finished = False
            try:
                compile_one(variant)
                finished = True
            finally:
                with self._changed:
                    if finished:
                        self._unfinished.remove(variant)
                    else:
                        self._waiting.insert(0, variant)
                    self._changed.notify_all()

    def _take(self) -> Variant | None:
        with self._changed:
            while self._unfinished:
                for variant in self._waiting:
                    if not self._needs[variant] & self._unfinished:
                        self._waiting.remove(variant)
                        return variant
                if not self._changed.wait(_PATIENCE_SECONDS):
                    break
            return None


class _Helper(Child):
    """A process that compiles into our cache."""

    def __init__(self) -> None:
        super().__init__(f"{__name__}:serve")
        self._busy = threading.Lock()

    def work(self, schedule: _Schedule) -> None:
        """Take a share of the schedule, from when the process has started until it ends."""
        with self._busy, contextlib.suppress(EOFError):
            self._ask("folder", config.CACHE_DIR)
            schedule.work(functools.partial(self._ask, "compile"))

    def _ask(self, kind: str, payload: object) -> None:
        self.outbox.put((kind, payload))
        if (answer := self.inbox.get())[0] == "exit":
            self.inbox.put(answer)  # for the next to ask
            raise EOFError


@contextlib.contextmanager
def _turn() -> Iterator[bool]:
    """Wait while another process builds: a pool that starts cold should compile only once.

    Says whether helpers are worth starting, which they are not if the cache cannot be written.
    """
    import filelock

    with contextlib.ExitStack() as stack:
        if folder := cache.writable_folder():
            # Running out of patience is an `OSError`, and some file systems have no locks.
            with contextlib.suppress(OSError, NotImplementedError):
                stack.enter_context(filelock.FileLock(folder / "lock", _PATIENCE_SECONDS))
        yield folder is not None
