"""Multipliers on cycle rows `x_f ≤ Σ x_e`. They turn the edges' costs into cut costs."""

from collections.abc import Sequence

import numpy as np

from pwacore.graph.lattice import Lattice
from pwacore.problem.partition import Threads
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel

_HOP = 0.01  # added to each edge's length, so that short cycles are preferred
_LEAST_VIOLATION = 0.05
_MOST_VISITS = 300
_SEARCHES_PER_TASK, _MOST_TASKS = 5000, 16  # each task has arrays as large as the lattice
# A row's steps grow while it keeps moving one way, and shrink when it turns.
_GROWTH, _SHRINKING, _LEAST_GAIN, _MOST_GAIN = 1.6, 0.5, 0.2, 20.0


class Multipliers:
    """Row k is `edges[starts[k]:starts[k + 1]]`: its first edge is not the only one cut."""

    def __init__(self) -> None:
        self._edges, self._starts = np.zeros(0, np.int32), np.zeros(1, np.int32)
        self._values, self._velocity, self._gains = np.zeros(0), np.zeros(0), np.zeros(0)
        self._lasting = np.zeros(0, np.bool_)

    def add(self, cycles: Sequence[Ints]) -> None:
        """Add for good a row for each edge of each cycle; each array is `(cycles, length)`."""
        turns = [np.roll(c, turn, axis=1) for c in cycles for turn in range(c.shape[1])]
        if turns:
            lengths = np.repeat([t.shape[1] for t in turns], [len(t) for t in turns])
            self._append(np.concatenate([t.ravel() for t in turns]), lengths, lasting=True)

    def step(
        self, costs: Floats, cut: Bools, length: float, momentum: float, cut_costs: Floats
    ) -> None:
        """Raise the multipliers of violated rows, lower the others, and add them to `cut_costs`."""
        rows = self._edges, self._starts, self._values, self._velocity, self._gains
        _step(*rows, costs, cut, length, momentum, cut_costs)

    def refresh(self, lattice: Lattice, average: Floats, workers: Threads) -> None:
        """Add rows that the `average` of recent cuts violates, and drop those that lie idle."""
        chosen = np.flatnonzero(average > 2 * _LEAST_VIOLATION).astype(np.int32)
        ends = np.stack([chosen, lattice.tails[chosen], lattice.heads[chosen]], axis=1)
        graph = lattice.neighbours, lattice.incident, average
        parts = np.array_split(ends, min(len(ends) // _SEARCHES_PER_TASK + 1, _MOST_TASKS))
        found, starts = zip(
            *workers.map(lambda part: _violated(part, *graph, workers.stop), parts), strict=True
        )
        old = len(self._values)
        self._append(np.concatenate(found), np.concatenate(list(map(np.diff, starts))), False)
        if len(self._values) == old:
            return
        edges, firsts, lengths = self._edges, self._starts[:-1], np.diff(self._starts)
        keys = np.random.default_rng(0).integers(1 << 62, size=len(average))
        prints = np.add.reduceat(keys[edges], firsts) + 2 * keys[edges[firsts]]
        keep = self._lasting | (self._values > 0)
        known = np.sort(prints[keep])  # `isin` takes fifty times as long
        keep[old:] = known.searchsorted(prints[old:]) == known.searchsorted(prints[old:], "right")
        self._edges = edges[np.repeat(keep, lengths)]
        self._starts = np.append(0, np.cumsum(lengths[keep])).astype(np.int32)
        self._values, self._velocity = self._values[keep], self._velocity[keep]
        self._gains, self._lasting = self._gains[keep], self._lasting[keep]

    def _append(self, edges: Ints, lengths: Ints, lasting: bool) -> None:
        more = 0, len(lengths)
        self._edges = np.append(self._edges, edges)
        ends = self._starts[-1] + np.cumsum(lengths)
        self._starts = np.append(self._starts, ends.astype(np.int32))
        self._values, self._velocity = np.pad(self._values, more), np.pad(self._velocity, more)
        self._gains = np.pad(self._gains, more, constant_values=1.0)
        self._lasting = np.pad(self._lasting, more, constant_values=lasting)


@kernel
def _step(
    edges: Ints,
    starts: Ints,
    values: Floats,
    velocity: Floats,
    gains: Floats,
    costs: Floats,
    cut: Bools,
    length: float,
    momentum: float,
    cut_costs: Floats,
) -> None:
    """Each row moves in proportion to the mean cost of its edges.

    The cut costs are those of one step further on, which damps the swings.
    """
    for row in range(len(values)):
        first, end = starts[row], starts[row + 1]
        if values[row] == 0 and not cut[edges[first]]:
            continue
        violation, cost = 1.0 * cut[edges[first]], costs[edges[first]]
        for k in range(first + 1, end):
            violation -= cut[edges[k]]
            cost += costs[edges[k]]
        if violation * velocity[row] > 0:
            gains[row] = min(_GROWTH * gains[row], _MOST_GAIN)
        elif violation * velocity[row] < 0:
            gains[row] = max(_SHRINKING * gains[row], _LEAST_GAIN)
        velocity[row] = momentum * velocity[row] + (1 - momentum) * violation
        move = length * gains[row] * cost / (end - first) * velocity[row]
        values[row] = max(values[row] + move, 0.0)
        if values[row] == 0:
            velocity[row] = 0.0
        ahead = max(values[row] + move, 0.0)
        cut_costs[edges[first]] += ahead
        for k in range(first + 1, end):
            cut_costs[edges[k]] -= ahead


@kernel
def _violated(
    ends: Ints, neighbours: Ints, incident: Ints, average: Floats, stop: Bools
) -> tuple[Ints, Ints]:
    """For each `(edge, tail, head)`, Dijkstra's path around it, if that is shorter than it."""
    size, degree = neighbours.shape
    edges = np.empty(12 * len(ends) + _MOST_VISITS + 2, np.int32)
    starts = np.zeros(len(ends) + 1, np.int32)
    distance, via = np.full(size, np.inf), np.empty(size, np.int32)
    seen = np.empty(_MOST_VISITS * degree + 1, np.int32)
    count = 0
    for k in range(len(ends)):
        if stop[0] or starts[count] > 12 * len(ends):
            break
        edge, source, target = ends[k, 0], ends[k, 1], ends[k, 2]
        reach = average[edge] - _LEAST_VIOLATION
        seen[0], distance[source] = source, 0.0
        done, end = 0, 1
        while done < min(end, _MOST_VISITS):
            for j in range(done + 1, end):
                if distance[seen[j]] < distance[seen[done]]:
                    seen[j], seen[done] = seen[done], seen[j]
            at = seen[done]
            done += 1
            if at == target:
                break
            for column in range(degree):
                other = neighbours[at, column]
                if other >= 0:
                    further = distance[at] + average[incident[at, column]] + _HOP
                    if further < min(reach, distance[other]):
                        seen[end] = other
                        end += int(distance[other] == np.inf)
                        distance[other], via[other] = further, column ^ 1
        if distance[target] < np.inf:
            place, at = starts[count] + 1, target
            edges[place - 1] = edge
            while at != source:
                edges[place], at = incident[at, via[at]], neighbours[at, via[at]]
                place += 1
            count += 1
            starts[count] = place
        for j in range(end):
            distance[seen[j]] = np.inf
    return edges[: starts[count]], starts[: count + 1]
