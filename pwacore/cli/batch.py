"""Running a command on its files, and reporting on each."""

import json
import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from pwacore.cli.interrupts import CtrlC
from pwacore.cli.jobs import FileJob, FileOutcome, run_job
from pwacore.cli.progress import compilation_notice, live_line
from pwacore.cli.tasks import Task
from pwacore.cli.terminal import INTERRUPTED, printable, say
from pwacore.cli.workers import run_in_workers
from pwacore.io.outputs import check_folder, output_stems
from pwacore.solving.budget import available_cores


def run_files(
    task: Task,
    files: Sequence[Path],
    also_read: Sequence[Path],
    out: Path | None,
    as_json: bool,
    threads: int | None,
) -> int:
    """Do `task` for every file, sharing the threads among them, and return the exit status."""
    stems: Sequence[Path | None] = [None] * len(files)
    if out is not None:
        check_folder(out)
        stems = output_stems(files, also_read, out)
    threads = threads or available_cores()
    workers = 1 if task.in_order else min(threads, len(files))
    jobs = [FileJob(task, *names, threads // workers) for names in zip(files, stems, strict=True)]
    report = _Report(json.dumps if as_json else task.summarise)
    with CtrlC().installed() as ctrl_c:
        if workers == 1:
            _run_here(jobs, ctrl_c, report)
        else:
            _run_in_parallel(jobs, workers, ctrl_c, report)
    if ctrl_c.pressed:
        say("interrupted" + "; without --out the fit is not saved" * (report.fitted and not out))
        return INTERRUPTED
    if report.fitted and out is None and not as_json and sys.stdout.isatty():
        say("note: add --out FOLDER to save the fit, its table and its picture")
    if report.statuses and len(files) > 1:
        say(f"{len(report.statuses)} of {len(files)} files failed")
    return min(report.statuses, default=0)


class _Report:
    def __init__(self, render: Callable[[dict[str, Any]], str]) -> None:
        self.fitted = False
        self.statuses: list[int] = []
        self._render = render
        self._said: set[str] = set()

    def note(self, file: Path, text: str) -> None:
        """A note is said once, for the first file that it applies to."""
        if text not in self._said:
            self._said.add(text)
            say(f"note: {file}: {text}")

    def add(self, outcome: FileOutcome) -> None:
        for text in outcome.notes:
            self.note(outcome.file, text)
        if (record := outcome.record) is not None:
            self.fitted = True
            print(printable(self._render(record)), flush=True)
        if outcome.error is not None:
            self.statuses.append(outcome.status)
            say(f"error: {outcome.file}: {outcome.error}")


def _run_here(jobs: Sequence[FileJob], ctrl_c: CtrlC, report: _Report) -> None:
    with compilation_notice():
        for job in jobs:
            with live_line(job.file.name, ctrl_c) as line:
                outcome = run_job(job, ctrl_c, partial(report.note, job.file), line)
            report.add(outcome)


def _run_in_parallel(jobs: Sequence[FileJob], workers: int, ctrl_c: CtrlC, report: _Report) -> None:
    outcomes = run_in_workers(jobs, workers, ctrl_c)
    with live_line(f"0 of {len(jobs)} files done", ctrl_c) as line, closing(outcomes):
        for done, outcome in enumerate(outcomes, 1):
            line.label = f"{done} of {len(jobs)} files done"
            report.add(outcome)
