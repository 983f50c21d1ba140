"""The regions that the plane bound has come across, and the MILP that picks a partition of them."""

import numpy as np
from scipy import sparse

from pwacore.bounds.planes.costs import RegionCosts
from pwacore.bounds.planes.regions import RegionList, fit_each
from pwacore.graph.components import group
from pwacore.milp.rows import Milp, Rows
from pwacore.runtime.arrays import Floats, Ints

_MOST_PER_SAMPLE = 40  # regions that hold it, on average


class Pool:
    """Distinct regions with their costs. Every sample alone is one of them."""

    def __init__(self, graph: RegionCosts) -> None:
        size = len(graph.values)
        self._graph, self._rng = graph, np.random.default_rng(0)
        # Whole numbers add up exactly. If two regions had the same sum, one would merely be lost.
        self._tags = self._rng.integers(1 << 34, size=size).astype(np.float64)
        self._regions = RegionList(*group(np.arange(size, dtype=np.int32)))
        self._costs, self._keys = graph.alone, self._tags
        self._unfitted: list[RegionList] = []

    def add(self, regions: RegionList) -> None:
        """Fitting them waits for a MILP, which may never be needed."""
        self._unfitted.append(regions)

    def _fit(self, regions: RegionList) -> None:
        keys = regions.sums(self._tags)
        new = np.zeros(len(keys), np.bool_)
        new[np.unique(keys, return_index=True)[1]] = True
        new &= ~np.isin(keys, self._keys)
        regions = regions.select(new)
        self._regions, self._keys = self._regions.join(regions), np.r_[self._keys, keys[new]]
        self._costs = np.r_[self._costs, fit_each(self._graph, regions)[1]]

    def partitioning(self, labels: Ints, duals: Floats) -> tuple[Milp, Floats, RegionList]:
        """The set-partitioning MILP, its solution for `labels`, and the region of each variable.

        It leaves out the regions that cost most above their `duals`, and the pool forgets them.
        """
        known = RegionList(*group(labels))
        for regions in (*self._unfitted, known):
            self._fit(regions)
        self._unfitted = []
        start = np.isin(self._keys, known.sums(self._tags))
        reduced, sizes = self._costs - self._regions.sums(duals), np.diff(self._regions.starts)
        order, keep = np.argsort(reduced / np.sqrt(sizes)), start.copy()
        keep[order[np.cumsum(sizes[order]) <= _MOST_PER_SAMPLE * len(labels)]] = True
        self._regions, self._keys = self._regions.select(keep), self._keys[keep]
        self._costs, start, reduced = self._costs[keep], start[keep], reduced[keep]
        keep = start | (reduced <= reduced[start].sum())
        regions, count = self._regions.select(keep), int(keep.sum())
        ones = np.ones(len(regions.members))
        matrix = sparse.csr_array(sparse.csc_array((ones, *regions), (len(labels), count)))
        # Samples that lie in the same regions need only one row.
        matrix = matrix[np.unique(matrix @ self._rng.random(count), return_index=True)[1]]
        rows = Rows(matrix, np.ones(matrix.shape[0]), np.ones(matrix.shape[0]))
        cost = self._costs[keep] / (self._costs[start].mean() or 1.0)
        milp = Milp(cost, np.zeros(count), np.ones(count), np.ones(count, np.bool_), rows, True)
        return milp, start[keep].astype(np.float64), regions
