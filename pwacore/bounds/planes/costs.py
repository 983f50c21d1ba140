"""The problem as the plane bound sees it, and the cheapest set of samples under one plane."""

import math
from typing import NamedTuple

import numpy as np

from pwacore.graph.mincut import cut_among, cut_workspace
from pwacore.problem.problem import Problem
from pwacore.regression.simplex import least_absolute
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import bare_kernel, kernel, wide

_GRAIN_BITS = 44  # of the dearest boundary of a sample, which leaves 9 bits for sums

Plane = tuple[float, float, float]
"""The value at the origin, and the slopes along the two axes."""


class RegionCosts(NamedTuple):
    """A set of samples costs its weighted error, plus `halves` on each arc that leaves it."""

    points: Floats
    """`(samples, 2)`."""
    values: Floats
    weights: Floats
    neighbours: Ints
    halves: Floats
    """Half the cost of the edge to each of `neighbours`, rounded down to whole grains."""
    alone: Floats
    """What each sample costs as a region of its own."""
    grain: float
    """A power of two. Sums of whole grains are exact, and so are the flows made of them."""
    paid: float
    """The cost of the edges that must be cut. They are not in the graph."""
    resolution: float
    """See `Graph.resolution`."""


def region_costs(problem: Problem, ceiling: float, free: Bools | None = None) -> RegionCosts:
    """The graph of a 2D problem with one channel. No edge needs to cost more than `ceiling`.

    A fit that keeps to the constraints costs at least as much as its regions do here, plus `paid`;
    the more so if some edges are made `free`.
    """
    graph, costs, paid = problem.graph, np.minimum(problem.costs, ceiling), 0.0
    if (given := problem.constraints) is not None:
        paid = math.fsum(problem.costs[given.must_cut])
        costs = np.where(given.must_cut, 0.0, np.where(given.must_join, ceiling, costs))
    if free is not None:
        costs = np.where(free, 0.0, costs)
    neighbours, incident = graph.packed
    halves = np.r_[costs / 2, 0.0][incident]
    grain = math.ldexp(1.0, math.frexp(halves.sum(axis=1).max())[1] - _GRAIN_BITS)
    halves = np.floor(halves / grain) * grain
    return RegionCosts(
        (graph.points - graph.points.min(axis=0)).astype(np.float64),
        problem.values[:, 0].copy(),
        problem.weights.copy(),
        np.where(halves > 0, neighbours, -1).astype(np.int32),
        halves,
        halves.sum(axis=1),
        grain,
        paid,
        graph.resolution,
    )


class Network(NamedTuple):
    """One thread's flow. Any flow is a valid start, so it is kept from each cut to the next."""

    links: Ints
    """The arcs in use: `RegionCosts.neighbours`, with −1 for those that count as cut."""
    residual: Floats
    excess: Floats
    marked: Bools
    """All false between calls."""
    work: Ints


def build_network(graph: RegionCosts) -> Network:
    size = len(graph.values)
    links, marked = graph.neighbours.copy(), np.zeros(size, np.bool_)
    return Network(links, graph.halves.copy(), np.zeros(size), marked, cut_workspace(size))


@bare_kernel
def link(graph: RegionCosts, network: Network, nodes: Ints) -> None:
    """Use the arcs between `nodes`, and count those to other samples as cut."""
    for i in nodes:
        network.marked[i] = True
    for i in nodes:
        for k in range(graph.neighbours.shape[1]):
            j = graph.neighbours[i, k]
            network.links[i, k] = j if j >= 0 and network.marked[j] else -1
    for i in nodes:
        network.marked[i] = False


@bare_kernel
def cheapest_set(graph: RegionCosts, network: Network, nodes: Ints, enough: float) -> int:
    """The smallest set of linked `nodes` with the least boundary minus gain.

    The gain of each node is given in `network.excess`. What is left there of the set's adds up to
    minus its value. Returns its size, and lists it at the start of `network.work[0]`. But
    if all `nodes` together gain more than `enough`, it only returns −1.
    """
    links, residual, excess, order = (
        network.links,
        network.residual,
        network.excess,
        network.work[0],
    )
    whole = 0.0
    for at, i in enumerate(nodes):
        left, order[i] = excess[i] - graph.alone[i], at
        for k in range(links.shape[1]):
            left += residual[i, k] if links[i, k] >= 0 else 0.0
        excess[i], whole = left, whole + left
    if whole > enough:
        return -1
    # Nodes come in breadth-first order. Swept back along it, most excesses and deficits cancel,
    # and the search needs far fewer paths for the rest.
    for at in range(len(nodes) - 1, 0, -1):
        i = nodes[at]
        left = excess[i]
        for k in range(links.shape[1]):
            j = links[i, k]
            if j >= 0 and order[j] < at:
                flow = max(min(left, residual[i, k]), -residual[j, k ^ 1])
                residual[i, k], residual[j, k ^ 1] = (
                    residual[i, k] - flow,
                    residual[j, k ^ 1] + flow,
                )
                excess[j], left = excess[j] + flow, left - flow
        excess[i] = left
    return cut_among(nodes, links, residual, excess, network.work)


@bare_kernel
def residual_at(graph: RegionCosts, plane: Plane, i: int) -> float:
    return float(
        plane[0] + plane[1] * graph.points[i, 0] + plane[2] * graph.points[i, 1] - graph.values[i]
    )


@bare_kernel
def error_at(graph: RegionCosts, plane: Plane, i: int) -> float:
    return float(graph.weights[i] * abs(residual_at(graph, plane, i)))


@kernel
def refit(graph: RegionCosts, members: Ints, start: Plane) -> tuple[Plane, float]:
    """The plane of least absolute error on `members`, found from `start`, and that error."""
    size, first = len(members), members[0]
    table, residual, weights = np.ones((3, size)), np.empty(size), np.empty(size)
    hint = np.empty(size)
    for at, i in enumerate(members):
        table[1, at] = graph.points[i, 0] - graph.points[first, 0]
        table[2, at] = graph.points[i, 1] - graph.points[first, 1]
        residual[at], weights[at] = graph.values[i], graph.weights[i]
        hint[at] = abs(residual_at(graph, start, wide(i)))
    least_absolute(table, residual, weights, hint, np.zeros(1, np.bool_))
    level = graph.values[first] - residual[0]
    uu = uv = vv = uz = vz = error = 0.0
    for at, i in enumerate(members):
        u = graph.points[i, 0] - graph.points[first, 0]
        v = graph.points[i, 1] - graph.points[first, 1]
        z = graph.values[i] - residual[at] - level
        uu, uv, vv, uz, vz = uu + u * u, uv + u * v, vv + v * v, uz + u * z, vz + v * z
        error += weights[at] * abs(residual[at])
    determinant = uu * vv - uv * uv
    if determinant > 1e-13 * uu * vv:
        a, b = (vv * uz - uv * vz) / determinant, (uu * vz - uv * uz) / determinant
    else:  # on one line, and level across it
        a, b = uz / max(uu + vv, 1e-300), vz / max(uu + vv, 1e-300)
    return (level - a * graph.points[first, 0] - b * graph.points[first, 1], a, b), error


@bare_kernel
def next_piece(network: Network, seed: int, piece: Ints) -> int:
    """Unmark the marked samples that links connect to `seed`, and list them in `piece`."""
    piece[0], network.marked[seed], count, done = seed, False, 1, 0
    while done < count:
        for j in network.links[piece[done]]:
            if j >= 0 and network.marked[j]:
                piece[count], network.marked[j] = j, False
                count += 1
        done += 1
    return count


@bare_kernel
def widen(graph: RegionCosts, marked: Bools, nodes: Ints, count: int, rings: int, most: int) -> int:
    """Add rings of neighbours to the first `count` of `nodes`, up to `most`; returns the count."""
    for at in range(count):
        marked[nodes[at]] = True
    done = 0
    while rings > 0 and done < count < most:
        rings, end = rings - 1, count
        for at in range(done, end):
            for j in graph.neighbours[nodes[at]]:
                if j >= 0 and not marked[j] and count < most:
                    nodes[count], marked[j] = j, True
                    count += 1
        done = end
    for at in range(count):
        marked[nodes[at]] = False
    return count
