"""The arithmetic of a comparison: medians, means, ranks, profiles and contradictions."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from pwacore.runtime.arrays import Floats
from pwacore.study.records import Record, Run

SECONDS_SHIFT = 1.0
NODES_SHIFT = 100.0
NOT_CALLED = "solver not called"
"""In place of a backend, for the run that stands for all whose backend had no part in them."""
_CONTRADICTION = 1e-6
_SHORTEST_SECONDS = 0.01

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Standing:
    """How one solver did over the problems of a comparison."""

    solver: str
    rank: float
    proved: int
    failed: int
    seconds: float
    solver_seconds: float | None
    nodes: float | None
    gap: float
    excess: float | None
    """The mean relative excess of its objective over the best solver's."""
    spread: tuple[float, float] | None
    """`seconds` with the best of the seeds and repeats on each problem, and with the worst."""


@dataclass(frozen=True)
class Comparison:
    """Problems on which the same solvers ran. `cells[problem][solver]` is the median run."""

    cells: list[list[Record]]

    @property
    def title(self) -> str:
        run = self.cells[0][0].run
        model = "planes" if run.planar else "line model"
        limits = {record.run.time_limit for record in self.cells[0]}
        limit = f", {run.time_limit:g} s" * (len(limits) == 1)
        problems = f"{len(self.cells)} problem{'s' * (len(self.cells) > 1)}"
        return f"Stencil {run.stencil}, {model}{limit}: {problems}"

    @property
    def solvers(self) -> list[str]:
        """Strategy and backend, and whichever other settings differ."""
        runs = [record.run for record in self.cells[0]]
        labels = [solver_label(run) for run in runs]
        extras = {"time_limit": "{:g} s", "threads": "threads {}", "gap_limit": "gap {:g}"}
        for field, form in extras.items():
            if len(set(values := [getattr(run, field) for run in runs])) > 1:
                labels = [f"{a}, {form.format(b)}" for a, b in zip(labels, values, strict=True)]
        return labels

    def measure(self, function: Callable[[Run], float | None]) -> Floats:
        """`(problems, solvers)`, with NaN for `None`."""
        return np.array([[function(cell.run) for cell in row] for row in self.cells], float)

    def standings(self) -> list[Standing]:
        """In the order of the solvers."""
        ranks = np.mean([_ranks([merit(cell.run) for cell in row]) for row in self.cells], axis=0)
        seconds, gaps = self.measure(charged_seconds), self.measure(charged_gap)
        in_solver = self.measure(lambda run: run.solver_seconds)
        nodes = self.measure(lambda run: run.nodes)
        objectives = self.measure(lambda run: run.objective)
        best = np.fmin.reduce(objectives, axis=1, keepdims=True)
        equal = objectives - best <= [[row[0].rounding] for row in self.cells]
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = np.where(equal, 0, objectives / best - 1)
        proved = self.measure(lambda run: run.status == "optimal").sum(axis=0)
        return [
            Standing(
                solver=solver,
                rank=float(ranks[column]),
                proved=int(proved[column]),
                failed=int(np.isnan(objectives[:, column]).sum()),
                seconds=shifted_geometric_mean(seconds[:, column], SECONDS_SHIFT),
                solver_seconds=_known(shifted_geometric_mean(in_solver[:, column], SECONDS_SHIFT)),
                nodes=_known(shifted_geometric_mean(nodes[:, column], NODES_SHIFT)),
                gap=float(gaps[:, column].mean()),
                excess=_known(float(excess[:, column].mean())),
                spread=_spread([row[column] for row in self.cells]),
            )
            for column, solver in enumerate(self.solvers)
        ]

    def time_ratios(self) -> Floats:
        """Dolan and Moré's ratio of each time to proof to the problem's best; inf without proof."""
        seconds = self.measure(lambda run: run.seconds if run.status == "optimal" else math.inf)
        seconds = np.maximum(seconds, _SHORTEST_SECONDS)
        fastest = seconds.min(axis=1, keepdims=True)
        return np.asarray(seconds / np.where(np.isfinite(fastest), fastest, 1))


def comparisons(records: Iterable[Record]) -> list[Comparison]:
    """Split the runs so that every solver in a comparison met every problem in it."""
    rows = []
    for attempts in grouped(records, lambda r: (r.run.input, r.run.stencil, r.run.problem_id)):
        medians = map(_median, grouped(attempts, lambda record: _solver(record.run)))
        # A solver that is not meant for a problem has not lost on it.
        rows.append(_pool_idle([record for record in medians if record.run.status != "refused"]))

    def contest(row: list[Record]) -> Hashable:
        return row[0].run.stencil, row[0].run.planar, tuple(_solver(r.run) for r in row)

    return [Comparison(cells) for cells in grouped(filter(None, rows), contest)]


def contradictions(records: Iterable[Record]) -> list[tuple[Run, Run]]:
    """Each run whose bound passes the best objective on the same problem, with that best run."""
    fitted = (record for record in records if record.run.objective is not None)
    found = []
    for rivals in grouped(fitted, lambda record: (record.run.problem_id, record.run.penalty_used)):
        best = min(rivals, key=lambda record: record.run.objective or 0.0)
        ceiling = (best.run.objective or 0.0) * (1 + _CONTRADICTION) + best.rounding
        found += [(rival.run, best.run) for rival in rivals if (rival.run.bound or 0.0) > ceiling]
    return found


def solver_label(run: Run) -> str:
    if run.backend == NOT_CALLED:
        return f"{run.strategy}, {NOT_CALLED}"
    return " on ".join(filter(None, (run.strategy, run.backend)))


def idle(run: Run) -> bool:
    """Whether the run has a backend and a fit, but never called the solver."""
    # Records without a count have the solver's status if it was called.
    called = run.solver_status is not None if run.solver_calls is None else run.solver_calls > 0
    return run.backend is not None and run.objective is not None and not called


def merit(run: Run) -> tuple[int, float]:
    """Less is better: a proof by its seconds, then a fit by its gap, then a failure."""
    if run.status == "optimal":
        return 0, charged_seconds(run)
    return (2, 0.0) if run.objective is None else (1, round(charged_gap(run), 6))


def charged_seconds(run: Run) -> float:
    """The time to proof; without a proof, the time limit."""
    return run.seconds if run.status == "optimal" and run.seconds is not None else run.time_limit


def charged_gap(run: Run) -> float:
    """The gap; without a bound, 100%."""
    return 1.0 if run.gap is None else run.gap


def shifted_geometric_mean(values: Floats, shift: float) -> float:
    return float(np.expm1(np.log1p(values / shift).mean()) * shift)


def grouped(items: Iterable[_Item], key: Callable[[_Item], Hashable]) -> list[list[_Item]]:
    """The items with equal keys, in the order in which they first appear."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def _median(records: Sequence[Record]) -> Record:
    ranked = sorted(records, key=lambda record: merit(record.run))
    return replace(ranked[len(records) // 2], siblings=tuple(record.run for record in ranked))


def _spread(records: Sequence[Record]) -> tuple[float, float] | None:
    if all(len(record.siblings) < 2 for record in records):
        return None
    ends = [[end(map(charged_seconds, r.siblings)) for r in records] for end in (min, max)]
    best, worst = (shifted_geometric_mean(np.array(each), SECONDS_SHIFT) for each in ends)
    return best, worst


def _pool_idle(row: Sequence[Record]) -> list[Record]:
    """Among runs that differ only in their backend, those that never called it count as one."""
    pooled = []
    for rivals in grouped(row, lambda record: _solver(replace(record.run, backend=None))):
        unused = [record for record in rivals if idle(record.run) and len(rivals) > 1]
        pooled += [record for record in rivals if record not in unused]
        if unused:
            median = _median(unused)
            pooled.append(replace(median, run=replace(median.run, backend=NOT_CALLED)))
    return pooled


def _solver(run: Run) -> Hashable:
    return run.strategy, run.backend, run.time_limit, run.threads, run.gap_limit


def _ranks(merits: Sequence[tuple[int, float]]) -> list[float]:
    """1 for the best. Equals share the mean of their places."""
    return [sum(other < own for other in merits) + (merits.count(own) + 1) / 2 for own in merits]


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
