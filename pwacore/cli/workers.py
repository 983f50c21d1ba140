"""Jobs in worker processes, which draw and fit in parallel as threads could not."""

import signal
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from pwacore.cli.interrupts import CtrlC
from pwacore.cli.jobs import FileJob, FileOutcome, run_job
from pwacore.cli.progress import compilation_notice
from pwacore.cli.terminal import FAILED
from pwacore.runtime.processes.interpreter import spawn_context
from pwacore.runtime.work.workers import hire

_POLL_SECONDS = 0.05


def run_in_workers(
    jobs: Sequence[FileJob], workers: int, ctrl_c: CtrlC
) -> Generator[FileOutcome, None, None]:
    """The outcomes, in the order of the jobs. After Ctrl-C no further job is begun."""
    notice = spawn_context().Semaphore()
    done = 0
    while done < len(jobs) and not ctrl_c.pressed:
        try:
            for outcome in _run_pool(jobs[done:], workers, ctrl_c, notice):
                done += 1
                yield outcome
        except BrokenProcessPool:
            # One dead worker takes the pool with it. Alone, a job shows whether it was the cause.
            try:
                yield from _run_pool(jobs[done : done + 1], 1, ctrl_c, notice)
            except BrokenProcessPool:
                cause = "its process died, perhaps for lack of memory"
                yield FileOutcome(jobs[done].file, error=cause, status=FAILED)
            done += 1


def _run_pool(
    jobs: Sequence[FileJob], workers: int, ctrl_c: CtrlC, notice: Any
) -> Iterator[FileOutcome]:
    stop = spawn_context().RawValue("b", False)
    calls = enumerate((_WorkerState.run, (job,)) for job in jobs)
    early: dict[int, Future[FileOutcome]] = {}
    due, start = 0, (_WorkerState.start, (stop, notice))
    with hire(None, workers, processes=True, start=start) as pool:
        for number, future in pool.finished(calls, lambda: setattr(stop, "value", ctrl_c.pressed)):
            early[number] = future
            while due in early:
                yield early.pop(due).result()
                due += 1


class _WorkerState:
    """The state of a worker process."""

    # It hears Ctrl-C twice: from the terminal, and passed on by its parent.
    ctrl_c = CtrlC(second_press_raises=False)
    notice: Any

    @classmethod
    def start(cls, stop: Any, notice: Any) -> None:
        cls.notice = notice
        cls.ctrl_c.install()
        threading.Thread(target=cls._watch, args=(stop,), daemon=True).start()

    @staticmethod
    def _watch(stop: Any) -> None:
        while not stop.value:
            time.sleep(_POLL_SECONDS)
        signal.raise_signal(signal.SIGINT)

    @classmethod
    def run(cls, job: FileJob) -> FileOutcome:
        notes: list[str] = []
        with compilation_notice(lambda: cls.notice.acquire(block=False)):
            outcome = run_job(job, cls.ctrl_c, notes.append)
        outcome.notes = notes
        return outcome
