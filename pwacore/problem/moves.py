"""Expansion moves: any set of samples may take one plane, and a minimum cut finds the best set."""

from typing import NamedTuple

import numpy as np

from pwacore.graph.mincut import cut_among
from pwacore.regression.summaries import LEVEL, SLOPE
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel

_HOPELESS = 0.5  # of the penalty of its edges; a sample that loses more is left out of the window


class MoveProblem(NamedTuple):
    neighbours: Ints
    penalties: Floats
    """Of the edge to each of `neighbours`."""
    movable: Bools
    points: Ints
    values: Floats
    weights: Floats


class Proposals(NamedTuple):
    """Plane `k`, a row of `table` per channel, starts from `seeds[starts[k]:starts[k + 1]]`."""

    table: Floats
    seeds: Ints
    starts: Ints
    reach: Ints
    """By how many steps the window of each may grow beyond its seeds."""


class MoveScratch(NamedTuple):
    """Threads share it, since each keeps to samples of its own."""

    window: Ints
    seen: Ints
    """The last plane that has looked at each sample."""
    errors: Floats
    """Under that plane; infinite if the sample is not in its window."""
    residual: Floats
    excess: Floats

    @staticmethod
    def of(graph: MoveProblem) -> "MoveScratch":
        size, residual = len(graph.values), np.empty(graph.penalties.shape)
        window, seen = np.empty(size, np.int32), np.full(size, -1, np.int32)
        return MoveScratch(window, seen, np.empty(size), residual, np.empty(size))


@kernel
def expand(
    graph: MoveProblem,
    proposals: Proposals,
    order: Ints,
    low: int,
    high: int,
    labels: Ints,
    errors: Floats,
    scratch: MoveScratch,
    work: Ints,
    stop: Bools,
) -> None:
    """Try the planes in `order` on the samples from `low` to `high`. Label `k` is plane `k`.

    Each move takes time in proportion to its window. Two samples with one label pay their edge if
    just one of them moves; two with different labels save it if both do.
    """
    neighbours, excess, residual = graph.neighbours, scratch.excess, scratch.residual
    for plane in order:
        if stop[0]:
            return
        count = _open_window(graph, proposals, plane, low, high, labels, errors, scratch)
        nodes = scratch.window[low : low + count]
        for i in nodes:
            excess[i] = errors[i] - scratch.errors[i]
            for k in range(neighbours.shape[1]):
                j, penalty = neighbours[i, k], graph.penalties[i, k]
                if j < 0:
                    continue
                if labels[j] == plane:
                    excess[i] += penalty
                elif low <= j < high and scratch.seen[j] == plane and scratch.errors[j] < np.inf:
                    residual[i, k] = penalty if labels[j] == labels[i] else penalty / 2
                    excess[i] += penalty - residual[i, k]
                elif labels[j] == labels[i]:
                    excess[i] -= penalty
        for at in range(cut_among(nodes, neighbours, residual, excess, work)):
            i = work[0, at]
            labels[i], errors[i] = plane, scratch.errors[i]


@kernel
def _open_window(
    graph: MoveProblem,
    proposals: Proposals,
    plane: int,
    low: int,
    high: int,
    labels: Ints,
    errors: Floats,
    scratch: MoveScratch,
) -> int:
    """List the samples that might take `plane`, breadth first from its seeds; return how many."""
    neighbours, table, window, seen = (
        graph.neighbours,
        proposals.table,
        scratch.window,
        scratch.seen,
    )
    channels, ndim, degree = graph.values.shape[1], graph.points.shape[1], neighbours.shape[1]
    seeds = proposals.seeds[proposals.starts[plane] : proposals.starts[plane + 1]]
    end, ring = low, seeds
    for _ in range(proposals.reach[plane] + 1):
        begun = end
        for source in ring:
            for k in range(degree):
                i = neighbours[source, k]
                if not low <= i < high or seen[i] == plane:
                    continue
                seen[i], scratch.errors[i] = plane, np.inf
                if labels[i] == plane or not graph.movable[i]:
                    continue
                error = edges = 0.0
                for channel in range(channels):
                    row, miss = plane * channels + channel, graph.values[i, channel]
                    for j in range(ndim):
                        miss -= table[row, SLOPE + j] * (
                            graph.points[i, j] - table[row, SLOPE + ndim + j]
                        )
                    error += graph.weights[i] * abs(miss - table[row, LEVEL])
                for j in range(degree):
                    edges += graph.penalties[i, j]
                if error - errors[i] < _HOPELESS * edges:
                    window[end], scratch.errors[i] = i, error
                    end += 1
        ring = window[begun:end]
    return end - low
