"""Local search that heats one window of the partition at a time, and keeps what cools better."""

import numpy as np

from pwacore.problem.partition import combine, fit_partition
from pwacore.problem.problem import Fit, Problem
from pwacore.runtime.arrays import Bools, Ints
from pwacore.runtime.jit import kernel, wide
from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import LARGE, Heuristic

from .moves import draw_move, grow, uniform
from .relabel import (
    AnnealingProblem,
    AnnealingScratch,
    Partition,
    new_scratch,
    partition_of,
    tables_of,
    try_move,
)

_WINDOW = 60  # samples
_SWEEPS = 10  # moves tried per sample of a window
_HEAT = 0.25  # the highest temperature, per edge's cost and root of the number of neighbours
_MOST_WINDOWS = 20_000


class Annealing(Heuristic):
    """Simulated annealing on the true objective, with moves from one sample to a whole region."""

    @staticmethod
    def suits(problem: Problem) -> bool:
        return problem.graph.size <= LARGE

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._tables = tables_of(problem)
        self._random = np.random.default_rng(0)
        self._scratch: list[AnnealingScratch] = []

    def propose(self, best: Fit | None, budget: Budget) -> Ints:
        problem, graph = self.problem, self.problem.graph
        start, centres = best or problem.trivial_fit(), self._centres(budget.threads)
        while len(self._scratch) < len(centres):
            self._scratch.append(new_scratch(graph.size, seed=len(self._scratch)))

        def improve(k: int) -> Ints:
            state, saved = partition_of(problem, start), partition_of(problem, start)
            _anneal(self._tables, state, saved, self._scratch[k], centres[k], budget.stop)
            return saved.labels

        found = budget.map(improve, range(len(centres)))
        before = graph.cut(start.labels)
        changes = [graph.cut(labels) != before for labels in found]
        found = [labels for labels, changed in zip(found, changes, strict=True) if changed.any()]
        if len(found) < 2:
            return found[0] if found else start.labels
        for labels in [graph.components(before == np.any(changes, axis=0)), *found]:
            start = combine(problem, start, fit_partition(problem, labels))
        return start.labels

    def _centres(self, threads: int) -> list[Ints]:
        """Windows for each thread, in a slab of its own, so that their changes can be overlaid."""
        graph, random = self.problem.graph, self._random
        chances = None if self.doubt is None else self.doubt / self.doubt.sum()
        centres = random.choice(graph.size, min(graph.size + 10, _MOST_WINDOWS), p=chances)
        across = np.argsort(graph.points[centres] @ random.normal(size=graph.ndim))
        slabs = np.array_split(centres[across].astype(np.int32), min(threads, len(centres)))
        return [random.permutation(slab) for slab in slabs]


@kernel
def _anneal(
    graph: AnnealingProblem,
    state: Partition,
    saved: Partition,
    scratch: AnnealingScratch,
    centres: Ints,
    stop: Bools,
) -> None:
    """Heat and cool a window around each of `centres`. `saved` keeps the best state."""
    size, degree = graph.neighbours.shape
    window, moved = np.empty(size, np.int32), np.empty(size, np.int32)
    most, anywhere = wide(_WINDOW), wide(-1)
    for centre in centres:
        count = grow(graph, state.labels, scratch, wide(centre), most, anywhere, window)
        heat = _HEAT * uniform(scratch) * np.sqrt(degree)
        steps, change, touched = _SWEEPS * count, 0.0, False
        for step in range(steps):
            if stop[0]:
                return
            sample = wide(window[int(uniform(scratch) * count)])
            length, target = draw_move(graph, state.labels, scratch, sample, moved)
            if length == 0:
                continue
            cost = 0.0
            for k in range(degree):
                if np.isfinite(graph.edge_costs[sample, k]):
                    cost += graph.edge_costs[sample, k] / degree
            temperature = heat * cost * max(1 - 1.25 * step / steps, 0.0)
            allowed = -temperature * np.log(uniform(scratch)) - 1e-9 * cost
            delta = try_move(graph, state, scratch, moved[:length], target, allowed)
            if delta < np.inf:
                change, touched = change + delta, True
                if change < -1e-9 * cost:
                    _copy(state, saved)
                    change, touched = 0.0, False
        if touched:
            _copy(saved, state)


@kernel
def _copy(source: Partition, target: Partition) -> None:
    for i in range(len(source.labels)):
        target.labels[i], target.errors[i] = source.labels[i], source.errors[i]
        target.region_errors[i] = source.region_errors[i]
