"""Lists of regions."""

from typing import NamedTuple

import numpy as np

from pwacore.bounds.planes.costs import RegionCosts, refit
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import bare_kernel, kernel


class RegionList(NamedTuple):
    """Region `r` is `members[starts[r]:starts[r + 1]]`."""

    members: Ints
    starts: Ints

    def select(self, keep: Bools) -> "RegionList":
        sizes = np.diff(self.starts)
        return RegionList(self.members[np.repeat(keep, sizes)], _starts_of(sizes[keep]))

    def join(self, other: "RegionList") -> "RegionList":
        sizes = np.r_[np.diff(self.starts), np.diff(other.starts)]
        return RegionList(np.r_[self.members, other.members], _starts_of(sizes))

    def sums(self, values: Floats) -> Floats:
        """For each region, the sum of its samples' `values`."""
        return np.add.reduceat(values[self.members], self.starts[:-1])


def _starts_of(sizes: Ints) -> Ints:
    return np.asarray(np.r_[0, np.cumsum(sizes)], np.int32)


def new_log(room: int) -> Ints:
    """Where a kernel notes regions: the number of entries in use, then samples and −1 in turn."""
    return np.zeros(1 + room, np.int32)


@bare_kernel
def note(log: Ints, members: Ints) -> None:
    """Add a region, if there is room."""
    if log[0] + len(members) + 1 < len(log):
        for at in range(len(members)):
            log[1 + log[0] + at] = members[at]
        log[0] += len(members) + 1
        log[log[0]] = -1


def read_logs(logs: list[Ints]) -> RegionList:
    entries = np.concatenate([log[1 : 1 + log[0]] for log in logs])
    ends = np.flatnonzero(entries < 0)
    return RegionList(entries[entries >= 0], np.r_[0, ends - np.arange(len(ends))].astype(np.int32))


@kernel
def fit_each(graph: RegionCosts, regions: RegionList) -> tuple[Floats, Floats]:
    """The best plane of each region, and the region's cost with it."""
    count = len(regions.starts) - 1
    planes, costs = np.empty((count, 3)), np.empty(count)
    owner = np.full(len(graph.values), -1, np.int32)
    for r in range(count):
        members = regions.members[regions.starts[r] : regions.starts[r + 1]]
        plane, cost = refit(graph, members, (graph.values[members[0]], 0.0, 0.0))
        for i in members:
            owner[i] = r
        for i in members:
            for k in range(graph.neighbours.shape[1]):
                cost += graph.halves[i, k] if owner[graph.neighbours[i, k]] != r else 0.0
        planes[r, 0], planes[r, 1], planes[r, 2], costs[r] = plane[0], plane[1], plane[2], cost
    return planes, costs
