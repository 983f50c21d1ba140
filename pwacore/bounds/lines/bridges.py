"""Lines that carry on behind holes, as a plane does."""

from functools import cached_property

import numpy as np

from pwacore.graph.lattice import Lattice
from pwacore.runtime.arrays import Ints, Offset


class BridgedLattice(Lattice):
    """`base` with `more` directions, and with an edge across each gap of up to `widest` entries.

    Edges are numbered in three groups: those of `base`, the bridges in its directions, and the
    rest. So more directions leave the earlier numbers as they are.
    """

    def __init__(self, base: Lattice, widest: int, more: tuple[Offset, ...] = ()) -> None:
        self._base, self._widest = base, widest
        super().__init__(base.inside, base.offsets + more)

    def shifted(self, offset: Offset) -> Ints:
        """For each sample, the next one in steps of `offset`, or −1 if that is too far."""
        found = super().shifted(offset)
        waiting = np.flatnonzero(found < 0)
        for steps in range(2, self._widest + 2):
            places = self.points[waiting] + np.multiply(offset, steps)
            within = ((places >= 0) & (places < self.shape)).all(axis=1)
            waiting = waiting[within]
            found[waiting] = self.index[tuple(places[within].T)]
            waiting = waiting[found[waiting] < 0]
        return found

    @cached_property
    def edge_ahead(self) -> Ints:
        edges, base = np.full(self.ahead.shape, -1, np.int32), self._base
        edges[: len(base.offsets)] = base.edge_ahead
        edges[(self.ahead >= 0) & (edges < 0)] = np.arange(base.n_edges, self.n_edges)
        return edges

    @cached_property
    def places(self) -> Ints:
        """For each position of `lines`, how many steps its sample is from the start of its line."""
        order, starts = self.lines
        along = np.stack([self.points @ o // np.dot(o, o) for o in self.offsets])
        places = along[np.arange(len(order)) // self.size, order]
        return np.asarray(places - np.repeat(places[starts[:-1]], np.diff(starts)), np.int32)

    def by_edge(self, table: Ints) -> Ints:
        values, present = np.empty(self.n_edges, np.int32), self.ahead >= 0
        values[self.edge_ahead[present]] = np.broadcast_to(table, present.shape)[present]
        return values
