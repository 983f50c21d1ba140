"""Handing work to an executor, only as fast as it is done."""

import itertools
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from pwacore.runtime.errors import InputError, PwaError
from pwacore.runtime.memory import memory_limit, memory_needed

_Key = TypeVar("_Key")
Call = tuple[Callable[..., Any], tuple[Any, ...]]

_WAITING_CELLS = 32 << 20  # handed to an executor of unknown size and not yet back: 256 MB
_POLL_SECONDS = 0.2  # a future that its executor cancels may never wake `wait`


@dataclass(frozen=True)
class Workers:
    executor: futures.Executor
    jobs: int
    """The most calls that are handed over and not yet back."""

    def run(self, calls: Iterable[tuple[_Key, Call]]) -> Generator[tuple[_Key, Any], None, None]:
        """The results, as they finish. If one call fails, what has finished still comes first."""
        waiting = iter(calls)
        active: dict[futures.Future[Any], _Key] = {}
        try:
            while True:
                for key, call in itertools.islice(waiting, self.jobs - len(active)):
                    active[self._submit(call)] = key
                if not active:
                    return
                futures.wait(active, _POLL_SECONDS, futures.FIRST_COMPLETED)
                for future in sorted(filter(futures.Future.done, active), key=_failed):
                    with _naming_failures():
                        result = future.result()
                    yield active.pop(future), result
        finally:
            for future in active:
                future.cancel()

    def _submit(self, call: Call) -> futures.Future[Any]:
        with _naming_failures(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # Dask's, about a tile's cells
            return self.executor.submit(call[0], *call[1])


@contextmanager
def hire(executor: Any, threads: int, jobs: int | None, tile: int) -> Iterator[Workers]:
    """The user's executor, which is left open, or threads: the kernels release the GIL."""
    if hasattr(executor, "get_executor"):  # a Dask client
        cores = sum(executor.nthreads().values())
        yield Workers(executor.get_executor(pure=False), jobs or max(2 * cores, 8))
    elif executor is not None:
        if not callable(getattr(executor, "submit", None)):
            raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
        yield Workers(executor, jobs or min(max(_WAITING_CELLS // tile**2, 4), 32))
    else:
        threads = min(threads, max(memory_limit() // (2 * memory_needed((tile, tile))), 1))
        pool = futures.ThreadPoolExecutor(threads)
        try:
            yield Workers(pool, jobs or 2 * threads)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _failed(future: futures.Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


@contextmanager
def _naming_failures() -> Iterator[None]:
    try:
        yield
    except (PwaError, MemoryError):
        raise
    except Exception as error:
        raise PwaError(
            f"a worker failed ({type(error).__name__}: {error}); "
            "the finished tiles are kept, so start the same fit again"
        ) from error
