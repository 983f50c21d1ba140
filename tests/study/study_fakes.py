"""Backends for a run's process to import, and an executor that starts no process."""

import ctypes
import dataclasses
import os
import time
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np

import pwacore
from pwacore.backends.scip import ScipBackend
from pwacore.study.records import Record

STEP = np.array([[0, 0, 0, 5, 5], [0, 0, 0, 5, 5], [0, 0, 0, 5, 5.0]])


class Aborts(ScipBackend):
    """Takes the run's own process down."""

    isolated = False

    def __init__(self):
        os.abort()


class AbortsApart(Aborts):
    isolated = True


class Freezes(Aborts):
    def __init__(self):
        ctypes.PyDLL(None).sleep(600)


class Absent(ScipBackend):
    requires = ("no_such_solver",)
    install_hint = "buy it"


class WaitsOnce(ScipBackend):
    """The first to load writes its process id and its parent's to `$STUDY_MARK`, and waits."""

    isolated = False

    def __init__(self):
        mark = Path(os.environ["STUDY_MARK"])
        if not mark.exists():
            mark.with_suffix(".new").write_text(f"{os.getpid()} {os.getppid()}")
            mark.with_suffix(".new").rename(mark)
            time.sleep(600)
        super().__init__()


class Inline(Executor):
    """Fits at once with the heuristic, and lets `change` edit the columns."""

    def __init__(self, change=lambda row: {}):
        self.change, self.rows = change, []

    def submit(self, function, job, ticket):
        self.rows.append(job.row)
        data = job.input._data
        options = job.options | {"strategy": "heuristic", "backend": None}
        result = pwacore.fit(data.y, channel_axis=data.channel_axis, **options)
        columns = {
            "status": "feasible",
            "objective": result.objective,
            "seconds": 0.5,
            "n_regions": result.n_regions,
            "penalty_used": job.row.penalty,
        }
        run = dataclasses.replace(job.row, **columns | self.change(job.row))
        future = Future()
        future.set_result((Record(run, ((0.5, result.objective, run.bound),)), result))
        return future
