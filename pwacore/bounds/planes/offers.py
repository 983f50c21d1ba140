"""Planes that compete for the samples, and the ascent that raises the least of their offers."""

from typing import NamedTuple

import numpy as np

from pwacore.bounds.planes.costs import RegionCosts, error_at, widen
from pwacore.bounds.planes.regions import RegionList, fit_each
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel, wide

_LEVELLING_SWEEPS = 6  # over a plane's edges, each time that it is its turn
_RELAXATION = 0.87  # of the difference across an edge; 0.5 would level it exactly
_NEGLIGIBLE_POWER = -30.0


class Offers(NamedTuple):
    """Each plane offers a cost to each sample of its support.

    That is the sample's error, plus its net outflow, plus the halves that leave the support. No
    flow exceeds its half, so no subset of a support costs less than its offers under that plane.
    """

    supports: RegionList
    costs: Floats
    """One for each member of a support."""
    edges: RegionList
    """For each plane, the edges within its support, as pairs of positions in it."""
    flows: Floats
    """`(edges, 2)`: the flow, and its limit."""

    def select(self, keep: Bools) -> "Offers":
        costs = self.costs[np.repeat(keep, np.diff(self.supports.starts))]
        flows = self.flows[np.repeat(keep, np.diff(self.edges.starts) // 2)]
        return Offers(self.supports.select(keep), costs, self.edges.select(keep), flows)

    def join(self, other: "Offers") -> "Offers":
        return Offers(
            self.supports.join(other.supports),
            np.r_[self.costs, other.costs],
            self.edges.join(other.edges),
            np.r_[self.flows, other.flows],
        )


def make_offers(graph: RegionCosts, regions: RegionList, rings: int) -> Offers:
    """The best plane of each region, on that region widened by `rings`."""
    supports = RegionList(*_widen_each(graph, regions, rings))
    costs, ends, starts, flows = _first_offers(
        graph, regions, supports, fit_each(graph, regions)[0]
    )
    return Offers(supports, costs, RegionList(ends, starts), flows)


@kernel
def _widen_each(graph: RegionCosts, regions: RegionList, rings: int) -> tuple[Ints, Ints]:
    size, starts = len(graph.values), np.zeros_like(regions.starts)
    members, marked = np.empty(size, np.int32), np.zeros(size, np.bool_)
    for r in range(len(starts) - 1):
        if starts[r] + size > len(members):
            members = np.concatenate((members, members))
        nodes, count = members[starts[r] :], wide(regions.starts[r + 1] - regions.starts[r])
        for at in range(count):
            nodes[at] = regions.members[regions.starts[r] + at]
        starts[r + 1] = starts[r] + widen(graph, marked, nodes, count, rings, size)
    return members[: starts[-1]], starts


@kernel
def _first_offers(
    graph: RegionCosts, regions: RegionList, supports: RegionList, planes: Floats
) -> tuple[Floats, Ints, Ints, Floats]:
    """Offers whose flows leave each region at their limit, so that they add up to its cost."""
    width, starts = graph.neighbours.shape[1], np.zeros_like(supports.starts)
    costs, position = np.empty(len(supports.members)), np.full(len(graph.values), -1, np.int32)
    ends, flows = np.empty(len(costs) * width, np.int32), np.empty((len(costs) * width // 2, 2))
    edge = 0
    for r in range(len(planes)):
        first, inner = supports.starts[r], regions.starts[r + 1] - regions.starts[r]
        support = supports.members[first : supports.starts[r + 1]]
        for at, i in enumerate(support):
            position[i] = at
            costs[first + at] = error_at(graph, (planes[r, 0], planes[r, 1], planes[r, 2]), wide(i))
        # Edges in a row share no sample, so that the processor can work on several at once.
        for colour in range(2 * width):
            k = colour // 2
            for at, i in enumerate(support):
                j, half = graph.neighbours[i, k], graph.halves[i, k]
                if j < 0 or wide(graph.points[i, 0] + graph.points[i, 1] + colour) % 2:
                    continue
                flow = (
                    half if position[j] < 0 else half * (int(at < inner) - int(position[j] < inner))
                )
                costs[first + at] += flow
                if position[j] >= 0 and k % 2 == 0:
                    ends[2 * edge], ends[2 * edge + 1] = at, position[j]
                    flows[edge, 0], flows[edge, 1] = flow, half
                    edge += 1
        starts[r + 1] = 2 * edge
        for i in support:
            position[i] = -1
    return costs, ends[: 2 * edge], starts, flows[:edge]


@kernel
def settle(offers: Offers, duals: Floats) -> None:
    """Level new offers against `duals`. Rough ones would upset all their rivals for long."""
    samples, starts, costs = offers.supports.members, offers.supports.starts, offers.costs
    for e, i in enumerate(samples):
        costs[e] -= duals[i]
    for r in range(len(starts) - 1):
        level = costs[starts[r] : starts[r + 1]]
        _level(offers, r, level, wide(10 + 3 * np.sqrt(len(level))))
    for e, i in enumerate(samples):
        costs[e] += duals[i]


@kernel
def ascend(
    offers: Offers, alone: Floats, temperature: float, sweeps: int, stop: Bools
) -> tuple[Floats, Floats]:
    """Raise the sum of the samples' soft minima, one plane at a time.

    A plane does best by levelling its offers minus the soft minimum of all others. Returns each
    sample's least offer, and each offer's share in the soft minimum.
    """
    samples, starts, costs = offers.supports.members, offers.supports.starts, offers.costs
    least, total, level = np.empty(len(alone)), np.empty(len(alone)), np.empty(len(alone))
    odds = np.empty(len(costs))
    while True:
        for i in range(len(alone)):
            least[i] = alone[i]
        for e, i in enumerate(samples):
            least[i] = min(least[i], costs[e])
        for i in range(len(alone)):
            total[i] = _odds((least[i] - alone[i]) / temperature)
        for e, i in enumerate(samples):
            odds[e] = _odds((least[i] - costs[e]) / temperature)
            total[i] += odds[e]
        if sweeps == 0 or stop[0]:
            break
        sweeps -= 1
        for r in range(len(starts) - 1):
            first = starts[r]
            for e in range(first, starts[r + 1]):
                i = samples[e]
                total[i] = max(total[i] - odds[e], 1e-13 * total[i], 1e-200)
                others = least[i] - temperature * np.log(total[i])
                level[e - first], costs[e] = costs[e] - others, others
            _level(offers, r, level, wide(_LEVELLING_SWEEPS))
            for e in range(first, starts[r + 1]):
                costs[e] += level[e - first]
                total[samples[e]] += _odds((least[samples[e]] - costs[e]) / temperature)
    for e, i in enumerate(samples):
        odds[e] /= total[i]
    return least, odds


@kernel
def _odds(power: float) -> float:
    return float(np.exp(min(power, 200.0))) if power > _NEGLIGIBLE_POWER else 0.0


@kernel
def _level(offers: Offers, r: int, level: Floats, sweeps: int) -> None:
    ends, flows = offers.edges.members, offers.flows
    for _ in range(sweeps):
        for edge in range(offers.edges.starts[r] // 2, offers.edges.starts[r + 1] // 2):
            u, v = np.uint32(ends[2 * edge]), np.uint32(ends[2 * edge + 1])
            old, half = flows[edge, 0], flows[edge, 1]
            flows[edge, 0] = flow = min(max(old + _RELAXATION * (level[v] - level[u]), -half), half)
            level[u] += flow - old
            level[v] -= flow - old
