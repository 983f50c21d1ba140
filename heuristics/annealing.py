"""Local search that heats one window of the partition at a time, and keeps what cools better."""

import numpy as np

from pwacore.model.arrays import Bools, Ints
from pwacore.model.jit import kernel
from pwacore.model.partition import combine, fit_partition
from pwacore.model.problem import Fit, Problem
from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import Heuristic

from .relabel import Graph, Partition, Scratch, graph_of, new_scratch, partition_of, try_move

import os
_WINDOW = int(os.environ.get("W", 60))
_SWEEPS = int(os.environ.get("S", 10))
_HEAT = float(os.environ.get("H", 0.5))


class Annealing(Heuristic):
    """Simulated annealing on the true objective, with moves from one sample to a whole region."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._graph = graph_of(problem)
        self._random = np.random.default_rng(0)
        self._scratch: list[Scratch] = []

    def propose(self, best: Fit | None, budget: Budget) -> Ints:
        problem, lattice = self.problem, self.problem.lattice
        start = best or problem.trivial_fit()
        while len(self._scratch) < budget.threads:
            self._scratch.append(new_scratch(lattice.size))
        # Each thread has a slab of its own, so that their changes can be laid over each other.
        across = np.argsort(lattice.points @ self._random.normal(size=lattice.ndim))
        doubt = np.ones(lattice.size) if self.doubt is None or os.environ.get("NODOUBT") else self.doubt
        ends = np.searchsorted(np.cumsum(doubt[across]), np.linspace(0, doubt.sum(), budget.threads + 1)[1:-1])
        slabs = [slab for slab in np.split(across.astype(np.int32), ends) if len(slab)]
        seeds = self._random.integers(1 << 31, size=len(slabs))

        def improve(k: int) -> Ints:
            state = partition_of(problem, start)
            centres = np.random.default_rng(seeds[k]).choice(slabs[k], len(slabs[k]), p=doubt[slabs[k]] / doubt[slabs[k]].sum())
            _search(self._graph, state, self._scratch[k], centres, seeds[k], budget.stop)
            return state.labels

        found = budget.map(improve, range(len(slabs)))
        if len(found) == 1:
            return found[0]
        before = lattice.cut(start.labels)
        changed = np.any([lattice.cut(labels) != before for labels in found], axis=0)
        if not changed.any():
            return start.labels
        for labels in [lattice.components(before == changed), *found]:
            start = combine(problem, start, fit_partition(problem, labels))
        return start.labels


@kernel
def _search(
    graph: Graph, state: Partition, scratch: Scratch, centres: Ints, seed: int, stop: Bools
) -> None:
    """Descend at every one of `centres` first, and then anneal windows around them."""
    np.random.seed(seed)  # noqa: NPY002  numba's generator, one per thread
    size = len(state.labels)
    window, moved = np.empty(size, np.int32), np.empty(size, np.int32)
    saved = Partition(state.labels.copy(), state.region_errors.copy(), state.errors.copy())
    for turn in range(20 * len(centres)):
        if stop[0]:
            return
        count = _grow(graph, state, scratch, centres[turn % len(centres)], _WINDOW, False, window)
        heat = _HEAT * np.random.random()  # noqa: NPY002
        steps, change, touched = _SWEEPS * count, 0.0, False
        for step in range(steps):
            if stop[0]:
                break
            sample = window[np.random.randint(0, count)]  # noqa: NPY002
            length, target = _draw_move(graph, state, scratch, sample, moved)
            if length:
                typical = graph.edge_costs[sample].mean() * np.sqrt(graph.neighbours.shape[1] / 4)
                temperature = heat * typical * max(1 - 1.25 * step / steps, 0)
                allowed = -temperature * np.log(np.random.random()) - 1e-9 * typical  # noqa: NPY002
                delta = try_move(graph, state, scratch, moved[:length], target, allowed)
                if delta < np.inf:
                    change, touched = change + delta, True
                    if change < -1e-9 * typical:
                        _copy(state, saved)
                        change, touched = 0.0, False
        if touched:
            _copy(saved, state)


@kernel
def _draw_move(
    graph: Graph, state: Partition, scratch: Scratch, sample: int, moved: Ints
) -> tuple[int, int]:
    """Write a random set of samples of one region, and return their number and where they go."""
    labels, neighbours, size = state.labels, graph.neighbours, len(state.labels)
    degree = neighbours.shape[1]
    target, column = size, np.random.randint(0, degree)  # noqa: NPY002
    for k in range(degree):
        other = neighbours[sample, (column + k) % degree]
        if other >= 0 and labels[other] != labels[sample]:
            target = labels[other]
    kind, amount = np.random.random(), np.random.random()  # noqa: NPY002
    if np.random.random() < 0.15:  # noqa: NPY002
        target = size
    elif target == size:
        return 0, target
    if kind < 0.45:
        moved[0] = sample
        return 1, target
    if kind < 0.75:  # a run along a line
        column, length = np.random.randint(0, degree), 0  # noqa: NPY002
        at = sample
        while at >= 0 and labels[at] == labels[sample] and length < 2 + 12 * amount**3:
            moved[length], at = at, neighbours[at, column]
            length += 1
        return length, target
    if kind < 0.85:  # a blob
        return _grow(graph, state, scratch, sample, int(3 * 10**amount), True, moved), target
    length = _grow(graph, state, scratch, sample, 2000, True, moved)
    if kind < 0.92:  # the whole region
        return length, target
    # All of the region on one side of a straight cut.
    ahead, kept = neighbours[sample, np.random.randint(0, degree)], 0  # noqa: NPY002
    aside = neighbours[sample, np.random.randint(0, degree)] if amount < 0.3 else ahead  # noqa: NPY002
    points = graph.points
    for k in range(length if min(ahead, aside) >= 0 else 0):
        side = 0
        for axis in range(points.shape[1]):
            normal = points[ahead, axis] + points[aside, axis] - 2 * points[sample, axis]
            side += normal * (points[moved[k], axis] - points[sample, axis])
        moved[kept] = moved[k]
        kept += int(side >= 0)
    return kept, target


@kernel
def _grow(
    graph: Graph, state: Partition, scratch: Scratch, seed: int, most: int, within: bool, out: Ints
) -> int:
    """Write up to `most` samples around `seed`, nearest first; `within` its region, if asked."""
    neighbours, labels, visited = graph.neighbours, state.labels, scratch.visited
    out[0], visited[seed] = seed, True
    done, end = 0, 1
    while done < end < most:
        for k in range(neighbours.shape[1]):
            other = neighbours[out[done], k]
            if other >= 0 and not visited[other] and (not within or labels[other] == labels[seed]):
                out[end], visited[other] = other, True
                end += 1
        done += 1
    for k in range(end):
        visited[out[k]] = False
    return end


@kernel
def _copy(source: Partition, target: Partition) -> None:
    for i in range(len(source.labels)):
        target.labels[i], target.errors[i] = source.labels[i], source.errors[i]
        target.region_errors[i] = source.region_errors[i]
