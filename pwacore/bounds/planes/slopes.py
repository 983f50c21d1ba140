"""Limits on the slopes of a witness. docs/plane-bound.md proves them.

Two edges that meet at an angle hold a plane's slopes. A *thin* pair, which is nearly in line,
hardly does; so the duals are capped until no set of thin pairs alone can undercut them.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from pwacore.bounds.planes.costs import RegionCosts
from pwacore.runtime.arrays import Bools, Floats

MOST_CELLS = 2.0**40
"""Of the grid on which facets stand, so that their determinants fit in 64 bits."""

# In typical edges. A thinner pair would allow slopes so steep that the quantum began to show.
_THIN = 5e-4
_SAFE = 1e-9  # of the extent: the rounding of a position is a millionth of this


class Corners:
    """The pairs of edges that meet at a sample."""

    def __init__(self, graph: RegionCosts) -> None:
        self._graph, self._present = graph, graph.neighbours >= 0
        self._steps = graph.points[graph.neighbours] - graph.points[:, None]
        self._lengths = np.hypot(self._steps[..., 0], self._steps[..., 1])
        extent = graph.points.max(axis=0)
        self._least_width = max(_THIN, _SAFE * extent.max())
        self.whole = (
            graph.resolution > 0
            and (extent / graph.resolution + 1).prod() <= MOST_CELLS
            and bool(self._lengths[self._present].all())
            and not any((thin & (area > 0)).any() for _, _, area, thin in self._pairs())
        )
        """Whether samples that look in line are exactly so, and no others are nearly so."""

    def cap(self, duals: Floats) -> Floats:
        """Unless `whole`, duals under which every witness has a pair of edges that is not thin."""
        if self.whole:
            return duals
        graph, lengths = self._graph, self._lengths
        paired, along = np.zeros(lengths.shape, np.bool_), graph.halves.copy()
        for p, q, _, thin in self._pairs():
            for longer, shorter in ((p, q), (q, p)):
                paired[:, longer] |= thin
                counts = thin & (lengths[:, shorter] <= lengths[:, longer])
                along[:, longer] += graph.halves[:, shorter] * counts
        paired |= paired[graph.neighbours, np.arange(lengths.shape[1]) ^ 1]
        duals = np.minimum(duals, graph.alone - (along * paired).max(axis=1))
        # A single edge has no pair.
        spare = graph.alone - duals
        lacking = (2 * graph.halves - spare[:, None] - spare[graph.neighbours]) * self._present
        return np.asarray(
            duals - np.ceil(lacking.max(axis=1).clip(0) / 2 / graph.grain) * graph.grain
        )

    def steepest(self, rises: Floats) -> Floats:
        """Limits on the two slopes, given one on the rise along each arc of a witness."""
        sizes, slopes = np.abs(self._steps), np.zeros(2)
        if self.whole:  # a witness in line is level across
            shares = rises[self._present] / self._lengths[self._present] ** 2
            slopes = (sizes[self._present] * shares[:, None]).max(axis=0, initial=0)
        for p, q, area, thin in self._pairs():
            at = np.flatnonzero(self._present[:, p] & self._present[:, q] & ~thin)
            both = rises[at, p, None] * sizes[at, q, ::-1] + rises[at, q, None] * sizes[at, p, ::-1]
            slopes = np.maximum(slopes, (both / area[at, None]).max(axis=0, initial=0))
        return np.asarray(slopes * (1 + 1e-5))

    def _pairs(self) -> Iterator[tuple[int, int, Floats, Bools]]:
        """Two columns, the area that their arcs span at each sample, and where that is thin."""
        for p, q in itertools.combinations(range(self._present.shape[1]), 2):
            a, b = self._steps[:, p], self._steps[:, q]
            area = np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
            thin = area <= self._least_width * (self._lengths[:, p] + self._lengths[:, q])
            yield p, q, area, thin & self._present[:, p] & self._present[:, q]
