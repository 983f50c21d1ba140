"""Handing calls to an executor, only as fast as they are done."""

import itertools
import multiprocessing
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from pwacore.runtime.errors import InputError, PwaError
from pwacore.runtime.processes.interpreter import spawn_context

_Key = TypeVar("_Key")
Call = tuple[Callable[..., Any], tuple[Any, ...]]
"""A function that a worker can import, and its arguments."""

_POLL_SECONDS = 0.05  # a future that its executor cancels may never wake `wait`
_JOBS_OF_UNKNOWN_EXECUTOR = 32


@dataclass(frozen=True)
class Workers:
    executor: futures.Executor
    jobs: int
    """The most calls that are handed over and not yet back."""

    def finished(
        self, calls: Iterable[tuple[_Key, Call]], until: Callable[[], object] = bool
    ) -> Generator[tuple[_Key, futures.Future[Any]], None, None]:
        """The futures as they finish, failures last. `calls` is read only as places become free.

        It ends early once `until()` is true. Then, or if it is closed, the rest are cancelled.
        """
        waiting = iter(calls)
        active: dict[futures.Future[Any], _Key] = {}
        try:
            while not until():
                for key, call in itertools.islice(waiting, self.jobs - len(active)):
                    active[self._submit(call)] = key
                if not active:
                    return
                futures.wait(active, _POLL_SECONDS, futures.FIRST_COMPLETED)
                for future in sorted((each for each in active if each.done()), key=_failed):
                    yield active.pop(future), future
        finally:
            for future in active:
                future.cancel()

    def results(
        self,
        calls: Iterable[tuple[_Key, Call]],
        until: Callable[[], object] = bool,
        advice: str = "",
    ) -> Generator[tuple[_Key, Any], None, None]:
        """The same with results. A failure is raised as a `PwaError` that ends in `advice`."""
        with closing(self.finished(calls, until)) as finished:
            for key, future in finished:
                try:
                    result = future.result()
                except (PwaError, MemoryError):
                    raise
                except Exception as error:
                    cause = f"{type(error).__name__}: {error}".rstrip(": ")
                    raise PwaError(f"a worker failed ({cause}){advice}") from error
                yield key, result

    def _submit(self, call: Call) -> futures.Future[Any]:
        try:
            with warnings.catch_warnings(), _ctrl_c_held(self.executor):
                warnings.filterwarnings("ignore", "Sending large graph")  # Dask's, about arrays
                return self.executor.submit(call[0], *call[1])
        except Exception as error:  # a broken pool, or a cluster that has gone
            failed: futures.Future[Any] = futures.Future()
            failed.set_exception(error)
            return failed


def check_executor(executor: Any) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}"
        )


@contextmanager
def hire(
    executor: Any,
    cores: int,
    jobs: int | None = None,
    *,
    processes: bool = False,
    start: Call | None = None,
) -> Iterator[Workers]:
    """The user's executor or Dask client, which is left open; for `None`, `cores` local workers.

    Those are threads, or `processes` that first call `start`, ignore Ctrl-C, and end with the
    block or with us. `jobs` is by default twice the number of workers, if that can be known.
    """
    check_executor(executor)
    if hasattr(executor, "get_executor"):
        cores = sum(executor.nthreads().values())
        yield Workers(executor.get_executor(pure=False), jobs or max(2 * cores, 8))
    elif executor is not None:
        yield Workers(executor, jobs or _JOBS_OF_UNKNOWN_EXECUTOR)
    elif processes:
        with _LocalProcesses(cores, spawn_context(), _start_process, (start,)) as pool:
            try:
                yield Workers(pool, jobs or 2 * cores)
            except BaseException:
                pool.terminate()
                raise
    else:
        threads = futures.ThreadPoolExecutor(cores)
        try:
            yield Workers(threads, jobs or 2 * cores)
        except BaseException:
            threads.shutdown(wait=False, cancel_futures=True)
            raise
        threads.shutdown()


class _LocalProcesses(futures.ProcessPoolExecutor):
    def terminate(self) -> None:
        for process in list((self._processes or {}).values()):
            process.terminate()


def _start_process(start: Call | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if start is not None:
        start[0](*start[1])


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    signal.raise_signal(signal.SIGTERM)


@contextmanager
def _ctrl_c_held(executor: futures.Executor) -> Iterator[None]:
    """`submit` starts our processes. They inherit the block, so Ctrl-C cannot break their start."""
    if sys.platform == "win32" or not isinstance(executor, _LocalProcesses):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _failed(future: futures.Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None
