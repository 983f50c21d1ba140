"""The search for duals that add up to much, and that few regions undercut."""

import numpy as np

from pwacore.bounds.planes.costs import RegionCosts, build_network
from pwacore.bounds.planes.offers import ascend, make_offers, settle
from pwacore.bounds.planes.pricing import find_regions
from pwacore.bounds.planes.regions import RegionList, new_log, read_logs
from pwacore.graph.components import components, group
from pwacore.problem.partition import Threads
from pwacore.runtime.arrays import Floats, Ints

_IDLE_SHARE = 2e-4  # a plane with no larger share in any sample is dropped
_LOGGED_PER_SAMPLE = 20
_SMOOTHING_STEPS = 4


class ColumnGeneration:
    """Column generation on the dual of the set-partitioning LP. Its duals prove nothing yet."""

    def __init__(self, graph: RegionCosts, labels: Ints, errors: Floats) -> None:
        """Start from a fit's `labels`, and the `errors` of its samples."""
        self.graph, self._rng = graph, np.random.default_rng(0)
        self._offers = make_offers(graph, RegionList(*group(labels)), 2)
        self._shares = np.ones(len(self._offers.costs))
        apart = labels[graph.neighbours] != labels[:, None]
        self.duals: Floats = errors + (graph.halves * apart).sum(axis=1)

    @property
    def usual(self) -> Floats:
        """A positive cost for each sample: the dual of its surroundings, mixed with the mean."""
        costs, neighbours = self.duals, self.graph.neighbours
        around = np.where(neighbours < 0, np.arange(len(costs))[:, None], neighbours)
        for _ in range(_SMOOTHING_STEPS):
            costs = (costs + costs[around].sum(axis=1)) / (1 + around.shape[1])
        costs = np.maximum(costs, 0)
        return np.asarray((costs + costs.mean()) / 2 + self.graph.grain)

    def add(self, regions: RegionList) -> None:
        """Drop the idle planes, and let those of `regions` compete."""
        starts = self._offers.supports.starts
        busy = np.maximum.reduceat(self._shares, starts[:-1]) > _IDLE_SHARE
        new = make_offers(self.graph, regions, 1)
        settle(new, self.duals)
        self._offers = self._offers.select(busy).join(new)
        self._shares = np.r_[
            self._shares[np.repeat(busy, np.diff(starts))], np.ones(len(new.costs))
        ]

    def ascend(self, temperature: float, sweeps: int, workers: Threads) -> None:
        """Raise the duals. `temperature` is relative to the mean cost of a sample."""
        settings = self.graph.alone, temperature * float(self.usual.mean()), sweeps, workers.stop
        [(self.duals, self._shares)] = workers.map(
            lambda offers: ascend(offers, *settings), [self._offers]
        )

    def search(self, trials: int, tolerance: float, workers: Threads) -> RegionList:
        """Regions that undercut the duals by `tolerance` times their usual cost."""
        graph, usual, size = self.graph, self.usual, len(self.duals)
        seeds = self._rng.choice(size, trials, p=usual / usual.sum()).astype(np.int32)
        # Each thread has a band of the image, so that few regions are found twice.
        bands = np.array_split(np.sort(seeds), workers.threads)
        tasks = [(self._rng.permutation(b), self._rng.random((len(b), 4))) for b in bands]

        def run(task: tuple[Ints, Floats]) -> Ints:
            log, network = new_log(_LOGGED_PER_SAMPLE * size), build_network(graph)
            find_regions(
                graph, self.duals.copy(), usual, tolerance, *task, network, log, workers.stop
            )
            return log

        return read_logs(workers.map(run, tasks))

    def labels(self) -> Ints:
        """For each sample, the plane with the least offer; a label of its own if it has none."""
        supports = self._offers.supports
        planes = np.repeat(np.arange(len(supports.starts) - 1), np.diff(supports.starts))
        labels = -1 - np.arange(len(self.duals), dtype=np.int32)
        least = self._offers.costs <= self.duals[supports.members]
        labels[supports.members[least]] = planes[least]
        return labels

    def regions(self, share: float) -> RegionList:
        """The connected sets on which one plane has more than this `share`."""
        supports, edges = self._offers.supports, self._offers.edges
        ends = edges.members + np.repeat(supports.starts[:-1], np.diff(edges.starts))
        tails, heads, held = ends[::2].copy(), ends[1::2].copy(), self._shares > share
        entries, starts = group(components(len(held), tails, heads, held[tails] & held[heads]))
        return RegionList(supports.members[entries], starts).select(np.diff(starts) > 1)
