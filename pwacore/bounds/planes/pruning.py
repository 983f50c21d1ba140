"""The tests of balance and of pairs, which rule out a piece that the plain cut has left."""

import numpy as np

from pwacore.bounds.planes.costs import (
    Plane,
    RegionCosts,
    cheapest_set,
    error_at,
    link,
    residual_at,
)
from pwacore.bounds.planes.nodes import NodeScratch, least_residual, round_down, straddles
from pwacore.bounds.planes.polytopes import Space
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import bare_kernel, wide

# A test hardly ever succeeds beyond these, so it is not tried.
_MOST_DOUBT = 0.95  # what the test of balance gives away, of the piece's surplus at the centre
_MOST_LACKING = 0.4  # what the test of pairs must win back, of what the spans gave away


@bare_kernel
def may_hold_witness(
    graph: RegionCosts,
    space: Space,
    duals: Floats,
    planes: Floats,
    centre: Plane,
    piece: Ints,
    scratch: NodeScratch,
) -> bool:
    """Whether `piece` passes those of the two further tests that have a chance against it."""
    lacking = given = doubt = 0.0
    for i in piece:
        error = error_at(graph, centre, wide(i))
        lacking += scratch.ranges.excess[i]
        given += error - graph.weights[i] * least_residual(scratch.spans, wide(i))
        doubt += 2 * error * straddles(scratch.spans, wide(i))
    return (
        doubt >= _MOST_DOUBT * (given - lacking)
        or _may_balance(graph, space, duals, centre, piece, scratch)
    ) and (
        lacking >= _MOST_LACKING * given or _may_pair(graph, space, duals, planes, piece, scratch)
    )


@bare_kernel
def _may_balance(
    graph: RegionCosts,
    space: Space,
    duals: Floats,
    centre: Plane,
    piece: Ints,
    scratch: NodeScratch,
) -> bool:
    """Whether a subset of `piece` may undercut its duals with its *best* plane in the polytope.

    The signs of a best plane's residuals balance, so its error is the signed sum of the residuals
    of any other plane, such as `centre`. Only the samples that straddle have a sign in doubt.
    """
    network = scratch.balance
    link(graph, network, piece)
    for i in piece:
        least = abs(residual_at(graph, centre, wide(i)))
        if straddles(scratch.spans, wide(i)):
            least = -least
        gain = duals[i] - round_down(graph.weights[i] * (least - space.quantum), graph.grain)
        if gain > graph.alone[i]:
            return True
        network.excess[i] = max(gain, -graph.alone[i])
    return cheapest_set(graph, network, piece, 0.0) != 0


@bare_kernel
def _may_pair(
    graph: RegionCosts,
    space: Space,
    duals: Floats,
    planes: Floats,
    piece: Ints,
    scratch: NodeScratch,
) -> bool:
    """Whether a subset of `piece` may undercut its duals, given that neighbours share a plane.

    Each of two may be met, but not both unless the plane rises as they do. What a matched pair
    must pay together is charged to its ends, and taken off the edge that would part them.
    """
    network, points, links = scratch.pairs, graph.points, scratch.pairs.links
    least, single, residual = scratch.packed[0], network.marked, network.residual
    link(graph, network, piece)
    for i in piece:
        least[i], single[i] = least_residual(scratch.spans, wide(i)), True
        network.excess[i] = duals[i] - round_down(graph.weights[i] * least[i], graph.grain)
        for k in range(links.shape[1]):  # the flow of the plain cut is nearly the one needed
            residual[i, k] = scratch.ranges.residual[i, k]
    for i in piece:
        best, most = wide(-1), 0.0
        for k in range(links.shape[1] if single[i] else 0):
            j = links[i, k]
            if j >= 0 and single[j]:
                down, across = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1]
                low, high = np.inf, -np.inf
                for v in range(len(planes)):
                    rise = planes[v, 4] * down + planes[v, 5] * across
                    low, high = rise if rise < low else low, rise if rise > high else high
                rise = graph.values[j] - graph.values[i]
                miss = max(low - rise, rise - high) - least[i] - least[j] - space.quantum
                if miss * min(graph.weights[i], graph.weights[j]) > most:
                    best, most = k, miss * min(graph.weights[i], graph.weights[j])
        single[i] = False
        if best >= 0:
            j, half = wide(links[i, best]), graph.halves[i, best]
            single[j] = False
            _narrow(residual, wide(i), best, j, max(half - round_down(most / 2, graph.grain), 0.0))
    return cheapest_set(graph, network, piece, 0.0) != 0


@bare_kernel
def _narrow(residual: Floats, i: int, k: int, j: int, capacity: float) -> None:
    """Give an edge this capacity each way, and keep as much of its flow as fits."""
    flow = min(max((residual[j, k ^ 1] - residual[i, k]) / 2, -capacity), capacity)
    residual[i, k], residual[j, k ^ 1] = capacity - flow, capacity + flow
