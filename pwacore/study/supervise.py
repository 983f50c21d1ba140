"""The function that an executor calls: it starts a run's process, and answers whatever happens."""

import dataclasses
import pickle
import queue
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from pwacore.results.result import Result
from pwacore.runtime.processes.children import Child
from pwacore.study.jobs import Job
from pwacore.study.plan import data_of
from pwacore.study.records import Record, Trace

START_SECONDS = 120.0
GRACE_SECONDS = 15.0
_POLL_SECONDS = 0.05

abandoned: set[str] = set()
"""Tickets of studies that were interrupted. It reaches the runs on this process's threads."""


def execute(job: Job, ticket: str) -> tuple[Record, Result | None]:
    """Run `job` in a new process, which is gone when this returns."""
    columns: dict[str, Any] = {}
    child = Child("pwacore.study.measure:serve")
    with ExitStack() as stack:
        log = None
        stack.callback(child.kill)
        if job.options.get("log"):  # the study's folder may be on another machine
            log = Path(stack.enter_context(TemporaryDirectory()), "solver.log")
            job = dataclasses.replace(job, options=job.options | {"log": log})
        # Pickled twice, so that a class that cannot be imported there gives a proper error.
        child.outbox.put(("job", pickle.dumps(job)))
        trace, result = _watch(child, columns, ticket) or ((), None)
        said = log.read_text("utf-8", "replace") if log and log.exists() else None
    finished = datetime.now(UTC).isoformat(timespec="seconds")
    run = dataclasses.replace(job.row, **columns, finished=finished)
    return Record(run, trace, _rounding(job), said), result


def _watch(
    child: Child, columns: dict[str, Any], ticket: str
) -> tuple[Trace, Result | None] | None:
    """Gather `columns` until the child is done. The clock stands still while it compiles."""
    left, compiling = START_SECONDS, 0
    while ticket not in abandoned:
        before = time.monotonic()
        try:
            kind, payload = child.inbox.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            # One long wait means that we were suspended, which is no fault of the run's.
            left -= 0 if compiling else min(time.monotonic() - before, 1.0)
            if left < 0:
                columns |= {"status": "hung", "message": "it overran its time and was killed"}
                break
            continue
        if kind == "done":
            trace, result = payload
            return trace, result
        if kind == "exit":
            columns |= {"status": "crashed", "message": f"its process {payload}"}
            break
        if kind == "allow":
            left = 1.05 * payload + GRACE_SECONDS
        elif kind == "compiling":
            compiling += payload
        else:
            columns |= payload
    return None


def _rounding(job: Job) -> float:
    data = data_of(job.input)
    sizes = np.abs(data.samples()).sum(axis=1)
    if data.weights is not None:
        sizes *= data.weights[data.inside]
    return 16 * float(np.finfo(float).eps) * float(sizes.sum())
