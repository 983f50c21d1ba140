"""Hand the runs that are not done to an executor, and store each as it comes back."""

import contextlib
import dataclasses
import secrets
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from pathlib import Path

from pwacore.results.result import Result
from pwacore.runtime.errors import InputError
from pwacore.runtime.work.workers import check_executor, hire
from pwacore.solving.budget import available_cores
from pwacore.study import supervise
from pwacore.study.cluster import slots
from pwacore.study.folder import Folder
from pwacore.study.jobs import Job, expand
from pwacore.study.plan import File, Study, count, truth_of
from pwacore.study.records import Record, Run

_Answer = tuple[Record, Result | None]


def run(
    study: Study | Sequence[Study],
    folder: File,
    *,
    executor: futures.Executor | None = None,
    jobs: int | None = None,
    retry: bool = False,
    progress: Callable[[Run, int, int], object] | None = None,
) -> list[Run]:
    """Do the runs that `folder` does not hold yet; write `runs.csv` and `report.html` there.

    Parameters
    ----------
    study
        One, or several that share the table and the report.
    folder
        It is made if need be.
    executor
        Any `concurrent.futures.Executor`, or a Dask `Client`; it is left open. By default the
        runs are local.
    jobs
        The most runs at once. By default as many as there are cores for, or as `executor` takes.
    retry
        Also do again the runs that ended without a fit. Lost ones are always done again.
    progress
        Called after each new run with its row, the number of runs done and the number in all.

    Returns
    -------
    The rows of `runs.csv`.

    Examples
    --------
    >>> plan = pwacore.study.Study({"step": [[0, 0, 9], [0, 0, 9]]}, strategies="heuristic")
    >>> [row.status for row in run(plan, "steps")]
    ['feasible']
    """
    studies = list(study) if isinstance(study, Sequence) else [study]
    if not studies or not all(isinstance(each, Study) for each in studies):
        raise InputError("run takes a Study or a list of them, and then the folder")
    check_executor(executor)
    planned, home = expand(studies), Folder(folder)
    if jobs is None:
        widest = max(each.threads for each in studies)
        if executor is None:
            jobs = max(available_cores() // widest, 1)
        else:
            jobs = slots(executor, widest) or len(planned)
    jobs = count(jobs, "jobs")

    with home.claimed():
        records = {job.row.run_id: home.done(job.row.run_id, retry) for job in planned}
        waiting = [job for job in planned if records[job.row.run_id] is None]
        kept = len(planned) - len(waiting)
        home.page.unlink(missing_ok=True)  # it would be out of date if we were killed
        home.write_table(filter(None, records.values()))
        with contextlib.closing(_answers(waiting, executor, jobs)) as answers:
            for done, (job, (record, result)) in enumerate(answers, kept + 1):
                home.store(record, result, truth_of(job.input))
                records[record.run.run_id] = record
                home.write_table(filter(None, records.values()))
                if progress is not None:
                    progress(record.run, done, len(planned))
        report(folder)
    return [record.run for record in records.values() if record is not None]


def report(folder: File) -> Path:
    """Write `report.html` for the rows of `runs.csv`, also while the study runs; give its path.

    Parameters
    ----------
    folder : path

    Examples
    --------
    >>> plan = pwacore.study.Study({"step": [[0, 0, 9], [0, 0, 9]]}, strategies="heuristic")
    >>> rows = pwacore.study.run(plan, "steps")
    >>> report("steps").name
    'report.html'
    """
    from pwacore.study.page import write_page  # matplotlib, which a run's process need not load

    home = Folder(folder)
    home.update_table()
    write_page(home)
    return home.page


def _answers(
    waiting: Sequence[Job], executor: futures.Executor | None, jobs: int
) -> Generator[tuple[Job, _Answer], None, None]:
    """In the order in which they finish. If the caller stops early, so do the runs."""
    ticket = secrets.token_hex(8)
    calls = ((job, (supervise.execute, (job, ticket))) for job in waiting)
    # Threads will do, since each only watches a process.
    with hire(executor, jobs, jobs) as workers:
        try:
            with contextlib.closing(workers.finished(calls)) as finished:
                for job, future in finished:
                    yield job, _answer(future, job)
        except BaseException:
            supervise.abandoned.add(ticket)
            if executor is None:
                workers.executor.shutdown()  # no run's process outlives the call
            raise


def _answer(future: futures.Future[_Answer], job: Job) -> _Answer:
    try:
        return future.result()
    except Exception as error:
        message = f"the executor gave no answer: {type(error).__name__}: {error}".rstrip(": ")
        return Record(dataclasses.replace(job.row, message=message)), None
