"""Expansion moves at the seams, which take boundaries off them to where the data has them."""

import numpy as np

from pwacore.graph.components import group
from pwacore.graph.lattice import Lattice
from pwacore.graph.mincut import cut_among, cut_workspace
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import kernel

REACH = 64
"""The furthest that a region grows from a seam, in steps. A small one grows by its own width."""
_LEAST_REACH = 3
_WALL = 2.0  # in penalties: a region does not grow through a cell that it fits so much worse


def expand_from(
    cells: Ints, lattice: Lattice, labels: Ints, values: Floats, planes: Floats, penalty: float
) -> None:
    """Let each region that has some of `cells` take the best set of those around, in place.

    `planes` stay as they are, so every move lowers the objective.
    """
    members, starts = group(labels[cells])
    widths = np.sqrt(np.bincount(labels)[: len(starts) - 1])
    reaches = np.clip(widths, _LEAST_REACH, REACH).astype(np.int32)
    present = np.flatnonzero(np.diff(starts))
    order = present[np.argsort(widths[present], kind="stable")].astype(np.int32)
    graph = lattice.neighbours, lattice.points, cut_workspace(lattice.size)
    _expand(order, cells[members], starts, reaches, labels, values, planes, penalty, *graph)


@kernel
def _expand(
    order: Ints,
    seeds: Ints,
    starts: Ints,
    reaches: Ints,
    labels: Ints,
    values: Floats,
    planes: Floats,
    penalty: float,
    neighbours: Ints,
    points: Ints,
    work: Ints,
) -> None:
    """Gather the cells within reach, breadth first, and give a minimum cut the choice among them.

    A cut edge between two of them is saved only if both change: `−ab = −(a + b)/2 + |a − b|/2`.
    """
    size, width = neighbours.shape
    residual, excess = np.empty((size, width)), np.empty(size)
    queue, nodes = np.empty(size, np.int32), np.empty(size, np.int32)
    seen, gathered = np.full(size, -1, np.int32), np.full(size, -1, np.int32)
    for label in order:
        head = tail = count = 0
        for i in seeds[starts[label] : starts[label + 1]]:
            if labels[i] == label:
                queue[tail], seen[i] = i, label
                tail += 1
        for _ in range(reaches[label]):
            layer, head = queue[head:tail], tail
            for i in layer:
                for k in range(width):
                    j = neighbours[i, k]
                    if j < 0 or seen[j] == label:
                        continue
                    seen[j], own = label, labels[j]
                    if own != label:
                        row, column, value = points[j, 0], points[j, 1], values[j]
                        now = planes[own, 0] + planes[own, 1] * row + planes[own, 2] * column
                        new = planes[label, 0] + planes[label, 1] * row + planes[label, 2] * column
                        excess[j] = abs(value - now) - abs(value - new)
                        if excess[j] < -_WALL * penalty:
                            continue
                        nodes[count], gathered[j] = j, label
                        count += 1
                    queue[tail] = j
                    tail += 1
        for i in nodes[:count]:
            for k in range(width):
                j = neighbours[i, k]
                if j < 0:
                    continue
                if gathered[j] == label:
                    residual[i, k] = penalty if labels[j] == labels[i] else penalty / 2
                    excess[i] += penalty - residual[i, k]
                elif labels[j] == label:
                    excess[i] += penalty
                elif labels[j] == labels[i]:
                    excess[i] -= penalty
        for at in range(cut_among(nodes[:count], neighbours, residual, excess, work)):
            labels[work[0, at]] = label
