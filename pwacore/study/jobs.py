"""From studies to single runs, each with an id that changes whenever its data or settings do."""

import contextlib
import hashlib
import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from pwacore.graph.stencils import STENCILS
from pwacore.model.fitting import FittingModel, model_class
from pwacore.problem.inputs import check_offsets
from pwacore.problem.penalties import LinePenalty
from pwacore.runtime.arrays import Offset
from pwacore.runtime.errors import BackendUnavailable, InputError
from pwacore.runtime.processes.children import importable
from pwacore.solving.backend import Backend
from pwacore.solving.registry import find_backend
from pwacore.solving.strategy import Strategy
from pwacore.study.plan import Input, Solver, Stencil, Study, data_of, edges_of, truth_of
from pwacore.study.records import Run

# The label of a `Strategy` value goes into its runs' ids. So it is always written in terms of
# these names, and these switches alone decide which is nearest: never add to either.
_BASE_NAMES = (
    *("exact", "heuristic", "MP", "MPH", "MPH-F", "MPH-4", "MPH-4&8", "MPH-4-F"),
    *("MPEHF", "MPEHF-3", "MPEHF-3&4"),
)
_BASE_SWITCHES = (
    *("heuristics", "local_search", "line_bound", "knots", "fixing", "milp", "triple_rows"),
    *("initial_cycles", "separation"),
)


@dataclass(frozen=True)
class Job:
    """All that a process needs for one run."""

    row: Run
    """The settings, with the status of a run that never came back."""
    input: Input
    options: dict[str, Any]
    """For `pwacore.fit`."""


def expand(studies: Sequence[Study]) -> list[Job]:
    """Every distinct run, with the first repeat of all before the second of any."""
    jobs = {job.row.run_id: job for study in studies for job in _jobs_of(study)}
    return sorted(jobs.values(), key=lambda job: job.row.repeat)


def penalty_label(penalty: float | LinePenalty | None) -> str:
    if isinstance(penalty, LinePenalty):
        return f"xi={penalty.xi!r} floor={penalty.floor!r}"
    return "auto" if penalty is None else repr(penalty)


def _jobs_of(study: Study) -> Iterator[Job]:
    solvers = list(_solvers(study))
    for source, stencil, penalty in itertools.product(
        cast(Sequence[Input], study.inputs), study.stencils, study.penalties
    ):
        data = data_of(source)
        stencil_label, offsets = _stencil(stencil, data.inside.ndim)
        edges = sorted(max(offset, tuple(-step for step in offset)) for offset in offsets)
        arrays: list[Any] = [data.y, data.weights]
        if data.points is not None:
            stencil_label, edges, arrays = "graph", [], [*arrays, data.points, edges_of(source)]
        posed = {"penalty": penalty_label(penalty), "planar": study.planar, "big_m": study.big_m}
        problem_id = _digest([posed, edges, data.channel_axis], *arrays)
        for (labels, solver), repeat in itertools.product(solvers, range(1, study.repeats + 1)):
            settings = {"input": source.name, "stencil": stencil_label, "repeat": repeat, **labels}
            row = Run(
                **cast(Any, settings | posed),
                shape="x".join(map(str, data.inside.shape)),
                status="lost",
                problem_id=problem_id,
                run_id=_digest([problem_id, settings], truth_of(source)),
            )
            yield Job(row, source, posed | solver | {"stencil": offsets, "penalty": penalty})


def _solvers(study: Study) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each way to solve: as columns, and as options."""
    solvers = [each if isinstance(each, Solver) else Solver(each) for each in study.backends]
    named: dict[str, Solver] = {}
    for (strategy, label), solver, limit, seed in itertools.product(
        _labelled(study.strategies), solvers, study.time_limits, study.seeds
    ):
        listed = " ".join(
            f"{name}={value}" for name, value in sorted((solver.options or {}).items())
        )
        backend = _backend_label(solver.backend)
        name = solver.name or f"{backend} {listed}".strip()
        if named.setdefault(name, solver) != solver:
            raise InputError(f"two different solvers are called {name!r}")
        shared = {"time_limit": limit, "threads": study.threads}
        labels: dict[str, Any] = {"strategy": label, "backend": None, "gap_limit": study.gap}
        options: dict[str, Any] = {"strategy": strategy, "backend": None, "gap": study.gap}
        if _resolved(strategy).milp:
            # Only what is set goes into an id, so that the ids of earlier releases last.
            own = {
                "options": f"{backend} {listed}".strip() if name != backend else None,
                "seed": seed,
            }
            labels |= {"backend": name} | {k: v for k, v in own.items() if v is not None}
            options |= {"backend": solver.backend, "options": solver.options, "seed": seed}
            options["log"] = study.log
        yield shared | labels, shared | options


def _stencil(stencil: Stencil, ndim: int) -> tuple[str, tuple[Offset, ...]]:
    """A label and the offsets. Whether they suit the input is for the run to say."""
    if isinstance(stencil, str):
        model_class(stencil)
        return stencil, STENCILS[stencil](ndim)
    given: Any = stencil
    if isinstance(stencil, type) and issubclass(stencil, FittingModel):
        given = cast(Any, stencil).offsets
        if not isinstance(given, Sequence | np.ndarray):  # a property, which may depend on `ndim`
            given = stencil(np.zeros((2,) * ndim), penalty=1.0).offsets
    try:
        offsets = check_offsets(given, len(given[0]))
    except (TypeError, LookupError):
        raise InputError(
            f"each of stencils must be a name, a FittingModel or a list of offsets, not {stencil!r}"
        ) from None
    listed = " ".join(f"({','.join(map(str, offset))})" for offset in offsets)
    return stencil.__name__ if isinstance(stencil, type) else listed, offsets


def _backend_label(backend: str | type[Backend]) -> str:
    # If it is not installed its rows will say so; and the machine that runs them may have it.
    with contextlib.suppress(BackendUnavailable):
        find_backend(backend)
    return _reference(backend)


def _resolved(strategy: str | Strategy) -> Strategy:
    return strategy if isinstance(strategy, Strategy) else Strategy.named(strategy)


def _labelled(strategies: Sequence[str | Strategy]) -> Iterator[tuple[str | Strategy, str]]:
    """The default local search and annealing alone share a label, unless a study has both."""
    labels = [each if isinstance(each, str) else _strategy_label(each) for each in strategies]
    usual = [_resolved(each).local_search == Strategy().local_search for each in strategies]
    taken = set(itertools.compress(labels, usual))
    for strategy, label, is_usual in zip(strategies, labels, usual, strict=True):
        yield strategy, label + ", annealing alone" * (label in taken and not is_usual)


def _strategy_label(strategy: Strategy) -> str:
    """The nearest strategy that has a name, and the switches in which this one differs from it."""
    own = _switches(strategy)
    changes = {
        name: [key for key, value in _switches(Strategy.named(name)).items() if own[key] != value]
        for name in _BASE_NAMES
    }
    nearest = min(changes, key=lambda name: len(set(changes[name]) & set(_BASE_SWITCHES)))
    return " ".join([nearest, *(f"{key}={own[key]}" for key in changes[nearest])])


def _switches(strategy: Strategy) -> dict[str, str]:
    def text(value: object) -> object:
        return ("+".join(map(_reference, value)) or "none") if isinstance(value, tuple) else value

    switches = {name: str(text(value)) for name, value in vars(strategy).items()}
    if strategy.local_search == Strategy().local_search:
        switches["local_search"] = "annealing"  # the default of 0.1.0, whose ids must last
    return switches


def _reference(choice: str | type) -> str:
    if isinstance(choice, str):
        return choice
    if not isinstance(choice, type) or not importable(choice):
        raise InputError(
            f"a run's own process could not import {choice!r}: "
            "define it at the top level of a module other than the main script"
        )
    return f"{choice.__module__}.{choice.__qualname__}"


def _digest(settings: object, *arrays: Any) -> str:
    shapes = [None if array is None else array.shape for array in arrays]
    digest = hashlib.sha256(json.dumps([settings, shapes], sort_keys=True).encode())
    for array in arrays:
        if array is not None:
            digest.update(np.ascontiguousarray(array, "<f8").data)
    # Letters only, or a spreadsheet would take some ids for numbers.
    return digest.hexdigest()[:20].translate(str.maketrans("0123456789", "ghijklmnop"))
