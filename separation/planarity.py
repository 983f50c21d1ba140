"""Rows that make each region one plane: `|Σ α w| ≤ M Σ x` over a tree that joins the samples."""

import itertools

import numpy as np

from pwacore.graph.lattice import Lattice
from pwacore.milp.rows import Rows
from pwacore.milp.sums import bounded_sum_rows
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel
from pwacore.solving.interfaces import Separator

_NEARBY = 24
_ROWS_PER_CALL = 500
_STRICTER = 0.25  # than a fit, in what counts as flat: a row then never cuts off a fit
_ROUNDING = 1e-13  # of the terms of a sum


class PlanaritySeparator(Separator):
    """Finds affinely dependent samples of one region whose fitted values are not on a plane."""

    def initial(self) -> Rows | None:
        """A lattice's unit squares. A cycle is never cut just once, so half of M is enough."""
        lattice, blocks = self.problem.graph, []
        if not isinstance(lattice, Lattice):
            return None
        for d, e in itertools.combinations(range(min(lattice.ndim, len(lattice.offsets))), 2):
            corner = np.arange(lattice.size)
            right, down = lattice.ahead[d], lattice.ahead[e]
            samples = np.stack([corner, right, down, lattice.ahead[e, right]], axis=1)
            edges = lattice.edge_ahead[
                [d, e, e, d], np.stack([corner, corner, right, down], axis=1)
            ]
            whole = (samples >= 0).all(axis=1)
            twist = np.array([1.0, -1.0, -1.0, 1.0])
            blocks.append(bounded_sum_rows(self.problem, samples[whole], twist, edges[whole], 0.5))
        return Rows.stack(blocks) if blocks else None

    def separate(self, cut: Bools, fitted: Floats) -> Rows | None:
        graph = self.problem.graph
        labels = graph.components(~cut)
        tolerance = 1e-9 * float(np.median(np.minimum(self.problem.radius, np.abs(fitted).max())))
        tables = graph.neighbours, graph.incident, cut, graph.points
        samples, factors, edges, starts = _find_bent(
            tables, labels, np.ascontiguousarray(fitted), tolerance, _STRICTER * graph.flatness
        )
        if not len(samples):
            return None
        lengths = np.diff(starts)
        trees = np.full((len(samples), lengths.max()), -1, np.int32)
        trees[np.arange(lengths.max()) < lengths[:, None]] = edges
        return bounded_sum_rows(self.problem, samples, factors, trees)


_Graph = tuple[Ints, Ints, Bools, Floats]


@kernel
def _find_bent(
    graph: _Graph, labels: Ints, fitted: Floats, tolerance: float, flatness: float
) -> tuple[Ints, Floats, Ints, Ints]:
    """Samples, factors and trees of violated rows. Tree `k` is `edges[starts[k]:starts[k + 1]]`.

    Small trees make strong rows, so every sample looks at its surroundings first. A region in which
    none finds anything is then searched whole.
    """
    size, ndim = graph[3].shape
    samples = np.zeros((_ROWS_PER_CALL, ndim + 2), np.int32)
    factors = np.zeros((_ROWS_PER_CALL, ndim + 2))
    # A region gives at most one tree that is not small.
    edges = np.empty(_ROWS_PER_CALL * (_NEARBY + graph[0].shape[1]) + size, np.int32)
    starts = np.zeros(_ROWS_PER_CALL + 1, np.int32)
    queue, via = np.empty(size, np.int32), np.full(size, -2, np.int32)
    used, searched = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    count = 0
    for turn in range(2 * size):
        root, whole = turn % size, turn >= size
        if count == _ROWS_PER_CALL or (searched[labels[root]] if whole else used[root]):
            continue
        seen = _explore(graph, root, size if whole else _NEARBY, queue, via)
        curvature = _worst_curvature(
            graph[3],
            fitted,
            queue[:seen],
            whole,
            tolerance,
            flatness,
            samples[count],
            factors[count],
        )
        searched[labels[root]] |= curvature > tolerance or whole
        if curvature > tolerance:
            length = _tree(graph, samples[count], factors[count], via, edges[starts[count] :])
            starts[count + 1] = starts[count] + length
            for sample in samples[count]:
                used[sample] = True
            count += 1
        for i in range(seen):
            via[queue[i]] = -2
    return samples[:count], factors[:count], edges[: starts[count]], starts[: count + 1]


@kernel
def _explore(graph: _Graph, root: int, most: int, queue: Ints, via: Ints) -> int:
    """Breadth-first search over uncut edges; `via` is the column that leads back to the root."""
    neighbours, incident, cut, _ = graph
    queue[0], via[root] = root, -1
    done, end = 0, 1
    while done < end < most:
        at = queue[done]
        done += 1
        for k in range(neighbours.shape[1]):
            other = neighbours[at, k]
            if other >= 0 and not cut[incident[at, k]] and via[other] == -2:
                queue[end], via[other] = other, k ^ 1
                end += 1
    return end


@kernel
def _worst_curvature(
    points: Floats,
    fitted: Floats,
    order: Ints,
    whole: bool,
    tolerance: float,
    flatness: float,
    samples: Ints,
    factors: Floats,
) -> float:
    """Write the dependency of the first sample off the plane of the earliest independent ones.

    If `whole`, that of the sample furthest off. Returns `|Σ α w|`, with the largest |α| being 1.
    """
    ndim = points.shape[1]
    # Orthogonal axes of the span so far, each with its coefficients on the chosen samples.
    axes, mixes = np.zeros((ndim + 1, ndim)), np.zeros((ndim + 1, ndim + 2))
    chosen = np.full(ndim + 2, order[0], np.int32)
    rank, worst = 0, 0.0
    for sample in order[1:]:
        rest, mix = axes[rank], mixes[rank]
        mix[:] = 0.0
        chosen[rank + 1], mix[0], mix[rank + 1] = sample, -1.0, 1.0
        for a in range(ndim):
            rest[a] = points[sample, a] - points[order[0], a]
        for j in range(rank):
            overlap = square = 0.0
            for a in range(ndim):
                overlap, square = overlap + rest[a] * axes[j, a], square + axes[j, a] ** 2
            for a in range(ndim):
                rest[a] -= overlap / square * axes[j, a]
            for k in range(ndim + 2):
                mix[k] -= overlap / square * mixes[j, k]
        left = largest = 0.0
        for a in range(ndim):
            left += abs(rest[a])
        for k in range(ndim + 2):
            largest = max(largest, abs(mix[k]))
        if rank < ndim and left > flatness * largest:
            rank += 1
            continue
        for channel in range(fitted.shape[1]):
            curvature = size = 0.0
            for k in range(ndim + 2):
                if abs(mix[k]) > 1e-11 * largest:
                    term = mix[k] / largest * fitted[chosen[k], channel]
                    curvature, size = curvature + term, size + abs(term)
            if abs(curvature) > max(worst, _ROUNDING * size):
                worst = abs(curvature)
                for k in range(ndim + 2):
                    samples[k] = chosen[k]
                    factors[k] = mix[k] / largest if abs(mix[k]) > 1e-11 * largest else 0.0
        if worst > tolerance and not whole:
            break
    return worst


@kernel
def _tree(graph: _Graph, samples: Ints, factors: Floats, via: Ints, tree: Ints) -> int:
    """Write the edges from the samples back to the root, and return their number."""
    neighbours, incident, _, _ = graph
    length = 0
    for k in range(len(samples)):
        at = samples[k]
        while factors[k] != 0 and via[at] >= 0:
            back, via[at] = via[at], -1  # later walks stop where they meet this one
            tree[length], at = incident[at, back], neighbours[at, back]
            length += 1
    return length
