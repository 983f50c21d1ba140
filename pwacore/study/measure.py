"""The inside of a run's process: warm up, fit, and say what came of it.

It sends `"allow"` with the seconds that its next step may take, `"compiling"` with ±1 around
numba's work, `"columns"` with values for the row, and at last `"done"`.
"""

import contextlib
import pickle
import platform
import traceback
from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np
from numba.core import event
from scipy import sparse

import pwacore
from pwacore.milp.rows import Milp, Rows
from pwacore.problem.inputs import Data, check_data
from pwacore.runtime.arrays import Ints
from pwacore.runtime.errors import BackendUnavailable, InputError, PwaError
from pwacore.runtime.processes.channel import Parent
from pwacore.solving.backend import Limits, Monitor
from pwacore.solving.budget import Budget
from pwacore.solving.isolation.session import open_backend
from pwacore.solving.registry import find_backend
from pwacore.solving.report import primal_integral
from pwacore.study.jobs import Job, penalty_label
from pwacore.study.plan import data_of, edges_of, truth_of
from pwacore.study.records import Trace
from pwacore.study.scores import adjusted_rand_index, distance_from_planes

_WARM_UP_SECONDS = 2.0
_SOLVER_START_SECONDS = 60.0


def serve(parent: Parent) -> None:
    """Run the job that the parent sends."""
    hooks = {
        "on_start": lambda *_: parent.tell("compiling", 1),
        "on_end": lambda *_: parent.tell("compiling", -1),
    }
    event.register("numba:compile", type("Compiling", (event.Listener,), hooks)())
    try:
        job: Job = pickle.loads(parent.inbox.get()[1])
        parent.tell("columns", {"versions": _versions(job), "host": platform.node()})
        _warm_up(parent, job)
        parent.tell("allow", job.row.time_limit)
        parent.tell("done", _measure(parent, job))
    except Exception as error:
        message = str(error)
        if not isinstance(error, PwaError):  # a bug, perhaps in the plug-in that is being studied
            message = f"{type(error).__name__}: {error}\n{traceback.format_exc(-3).rstrip()}"
        elif error.result is not None:
            parent.tell("columns", _solver_work(error.result))
        parent.tell("columns", {"status": _status(error), "message": message})
        parent.tell("done", ((), None))


def _status(error: Exception) -> str:
    if isinstance(error, InputError):
        return "refused"
    return "unavailable" if isinstance(error, BackendUnavailable) else "crashed"


def _warm_up(parent: Parent, job: Job) -> None:
    """Load the kernels and start the solver, which would otherwise dominate a short run."""
    data = data_of(job.input)
    ndim = data.inside.ndim if data.points is None else data.points.shape[1]
    shape = ((1,) * ndim + (2, 4))[-ndim:]
    tiny = np.indices(shape).sum(axis=0) // 3 + np.random.default_rng(0).normal(0, 0.01, shape)
    parent.tell("allow", _WARM_UP_SECONDS)
    with contextlib.suppress(PwaError):  # the run itself will meet whatever is wrong
        easy: dict[str, Any] = {"penalty": 0.1, "big_m": None, "time_limit": _WARM_UP_SECONDS}
        small = check_data(tiny, None, None, None)
        if data.points is not None:
            places = np.argwhere(small.inside) + np.random.default_rng(0).random((tiny.size, ndim))
            small = replace(check_data(tiny.ravel(), None, None, None), points=places)
        _fit(small, None, **job.options | easy | {"log": False})
    if job.options["backend"] is None:
        return
    if (backend := find_backend(job.options["backend"])).isolated:
        parent.tell("allow", _SOLVER_START_SECONDS)
        one, budget = np.ones(1), Budget(_SOLVER_START_SECONDS)
        with contextlib.suppress(PwaError), open_backend(backend, budget) as solver:
            solver.load(Milp(one, 0 * one, one, one > 0, Rows.at_most(sparse.eye_array(1), 1.0)))
            solver.solve(Limits(_WARM_UP_SECONDS), Monitor())


def _measure(parent: Parent, job: Job) -> tuple[Trace, pwacore.Result]:
    data, truth = data_of(job.input), truth_of(job.input)
    trace: list[tuple[float, float, float | None]] = []
    clock = Budget()  # unlike the result's own seconds, this leaves out compilation
    result = _fit(
        data,
        edges_of(job.input),
        progress=lambda event: trace.append((clock.spent, event.objective, event.bound)),
        **job.options,
    )
    seconds = clock.spent
    parent.tell("allow", seconds)
    stats = result.stats
    trace.append((seconds, result.objective, result.bound))
    columns = {
        **{name: getattr(result, name) for name in ("objective", "bound", "gap", "n_regions")},
        **{name: getattr(stats, name) for name in ("nodes", "cuts", "stopped", "solver_status")},
        **_solver_work(result),
        "seconds": seconds,
        "root_bound": stats.root_bound,
        "primal_integral": primal_integral(trace, result.objective),
        "penalty_used": penalty_label(result.penalty),
        "agreement": None if truth is None else adjusted_rand_index(result.labels, truth),
        "off_plane": 0.0 if result.planar else distance_from_planes(result),
        "status": str(result.status),
    }
    parent.tell("columns", columns)
    return tuple(trace), result


def _fit(data: Data, edges: Ints | None, **options: Any) -> pwacore.Result:
    if data.points is None:
        return pwacore.fit(data.y, weights=data.weights, channel_axis=data.channel_axis, **options)
    del options["stencil"]
    if not options.pop("planar") or options.pop("big_m") is not None:
        raise InputError("planar=False and big_m need a lattice, and this input has points")
    return pwacore.fit_points(data.points, data.y, edges, weights=data.weights, **options)


def _solver_work(result: pwacore.Result) -> dict[str, Any]:
    stats = result.stats
    return {"solver_calls": stats.solver_calls, "solver_seconds": stats.solver_seconds}


def _versions(job: Job) -> str:
    modules = ["numpy", "scipy", "numba"]
    if job.options["backend"] is not None:
        with contextlib.suppress(PwaError):
            modules += find_backend(job.options["backend"]).requires
    versions = {"pwacore": pwacore.__version__, "python": platform.python_version()}
    for module in (name.partition(".")[0] for name in modules):
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[module] = metadata.version(module)
    return ", ".join(f"{name} {version}" for name, version in versions.items())
