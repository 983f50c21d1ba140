"""The paper's search for cycles in which exactly one edge is cut."""

from typing import ClassVar

import numpy as np

from pwacore.milp.cycles import multicut_rows
from pwacore.milp.rows import Rows
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel
from pwacore.solving.interfaces import Separator

_DEPTH = 10
# Dense stencils have millions of short paths. On the 2D grid the first two limits are never met.
_PATHS_PER_EDGE = 256
_STEPS_PER_EDGE = 50_000
_STEPS_PER_CALL = 20_000_000
_ENTRIES_PER_CALL = 300_000


class CycleSeparator(Separator):
    """For each cut edge within a component: all short uncut paths around it, or a shortest one."""

    chordless: ClassVar[bool] = False

    def separate(self, cut: Bools, fitted: Floats) -> Rows | None:
        graph = self.problem.graph
        violated = np.flatnonzero(cut & ~graph.cut(graph.components(~cut)))
        if not len(violated):
            return None
        ends = np.stack([violated, graph.tails[violated], graph.heads[violated]], axis=1)
        edges, starts = _find_cycles(ends, graph.neighbours, graph.incident, cut, self.chordless)
        return multicut_rows(edges, starts, graph.n_edges + fitted.size)


class FacetSeparator(CycleSeparator):
    """Only chordless cycles, whose rows define facets of the multicut polytope."""

    chordless = True


@kernel
def _find_cycles(
    violated: Ints, neighbours: Ints, incident: Ints, cut: Bools, chordless: bool
) -> tuple[Ints, Ints]:
    """Cycles as `(edges, starts)`, each with its cut edge first."""
    size = len(neighbours)
    edges = np.empty(_ENTRIES_PER_CALL + _PATHS_PER_EDGE * _DEPTH + size + 1, np.int32)
    starts = np.zeros(len(edges) // 3 + 2, np.int32)
    distance, queue = np.full(size, -1, np.int32), np.empty(size, np.int32)
    place = np.full(size, -1, np.int32)
    count = steps = 0
    for k in range(len(violated)):
        if starts[count] > _ENTRIES_PER_CALL or steps > _STEPS_PER_CALL:
            break
        edge, source, target = violated[k, 0], violated[k, 1], violated[k, 2]
        graph = neighbours, incident, cut, distance
        seen = _measure(graph, queue, source, target)
        before = count
        count, taken = _short_paths(graph, place, edge, source, chordless, edges, starts, count)
        if count == before:
            length = _shortest_path(graph, place, edge, source, chordless, edges[starts[count] :])
            starts[count + 1] = starts[count] + length
            count += 1
        steps += seen + taken
        for i in range(seen):
            distance[queue[i]] = -1
    return edges[: starts[count]].copy(), starts[: count + 1].copy()


_Graph = tuple[Ints, Ints, Bools, Ints]


@kernel
def _measure(graph: _Graph, queue: Ints, source: int, target: int) -> int:
    """Distances to `target` over uncut edges, as far as either search can need them."""
    neighbours, incident, cut, distance = graph
    queue[0], distance[target] = target, 0
    done, end = 0, 1
    while done < end and (distance[source] < 0 or distance[queue[done]] < _DEPTH // 2):
        at = queue[done]
        done += 1
        for k in range(neighbours.shape[1]):
            other = neighbours[at, k]
            if other >= 0 and not cut[incident[at, k]] and distance[other] < 0:
                queue[end], distance[other] = other, distance[at] + 1
                end += 1
    return end


@kernel
def _short_paths(
    graph: _Graph,
    place: Ints,
    edge: int,
    source: int,
    chordless: bool,
    edges: Ints,
    starts: Ints,
    count: int,
) -> tuple[int, int]:
    """Append the paths of up to `_DEPTH` samples, depth first; return the count and the work."""
    neighbours, incident, cut, distance = graph
    path, tried = np.empty(_DEPTH, np.int32), np.zeros(_DEPTH, np.int32)
    path[0], place[source] = source, 0
    depth, steps, most = 0, 0, count + _PATHS_PER_EDGE
    while depth >= 0:
        at, k = path[depth], tried[depth]
        if k == neighbours.shape[1] or count == most or steps == _STEPS_PER_EDGE:
            place[at] = -1
            depth -= 1
            continue
        tried[depth] += 1
        steps += 1
        other = neighbours[at, k]
        if other < 0 or cut[incident[at, k]] or place[other] >= 0:
            continue
        to_go = distance[other] if distance[other] >= 0 else _DEPTH // 2 + 1
        allowed = depth + 1 + to_go < _DEPTH
        for j in range(neighbours.shape[1] if chordless and allowed else 0):
            near = neighbours[other, j]
            if near >= 0 and near != at and place[near] >= 0 and incident[other, j] != edge:
                allowed = False
        if allowed and to_go > 0:
            depth += 1
            path[depth], tried[depth], place[other] = other, 0, depth
        elif allowed:
            edges[starts[count]] = edge
            for i in range(depth + 1):
                edges[starts[count] + 1 + i] = incident[path[i], tried[i] - 1]
            starts[count + 1] = starts[count] + depth + 2
            count += 1
    return count, steps


@kernel
def _shortest_path(
    graph: _Graph, place: Ints, edge: int, source: int, chordless: bool, cycle: Ints
) -> int:
    """Write the cycle of a shortest path and return its length.

    Every chord of a shortest path is cut, so it is violated too, and the one that spans the fewest
    edges closes a chordless cycle.
    """
    neighbours, incident, cut, distance = graph
    length = distance[source]
    path, steps = np.empty(length + 1, np.int32), np.empty(length, np.int32)
    path[0] = source
    for i in range(length):
        for k in range(neighbours.shape[1]):
            other = neighbours[path[i], k]
            if other >= 0 and not cut[incident[path[i], k]] and distance[other] == length - i - 1:
                path[i + 1], steps[i] = other, incident[path[i], k]
    cycle[0], first, last = edge, 0, length
    for i in range(length + 1 if chordless else 0):
        place[path[i]] = i
        for k in range(neighbours.shape[1]):
            earlier = place[neighbours[path[i], k]] if neighbours[path[i], k] >= 0 else -1
            if earlier >= 0 and 1 < i - earlier < last - first:
                cycle[0], first, last = incident[path[i], k], earlier, i
    for i in range(length + 1):
        place[path[i]] = -1
    for i in range(first, last):
        cycle[1 + i - first] = steps[i]
    return int(last - first + 1)
