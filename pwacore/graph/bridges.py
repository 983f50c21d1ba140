"""Lines that carry on behind holes, as a plane does."""

from functools import cached_property

import numpy as np

from pwacore.graph.graph import Graph, pair_keys
from pwacore.graph.lattice import Lattice
from pwacore.runtime.arrays import Ints, Offset

_USUAL_BRIDGE = 3  # samples; with half of them missing, a wider hole is rare
_SPARSE = 0.75  # of the edges that a full array has: holes must cost more before they shatter it
_FEW_PIECES, _MENDED = (
    20,
    0.2,
)  # a note needs more pieces, of which bridges leave at most this share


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


def bridged_graph(lattice: Lattice, widest: int) -> tuple[Graph, Ints]:
    """The lattice's edges and then its bridges, and the direction of each bridge.

    Bridges make the samples of a line unevenly spaced, so with any the graph is no lattice.
    """
    if not widest:
        return lattice, np.empty(0, np.int32)
    bridged = BridgedLattice(lattice, min(widest, max(lattice.shape)))
    # With offsets such as (0, 1) and (0, 2), a bridge may repeat an edge.
    keys = pair_keys(bridged.tails, bridged.heads, lattice.size)
    edges = np.sort(np.unique(keys, return_index=True)[1])
    if len(edges) == lattice.n_edges:
        return lattice, np.empty(0, np.int32)
    ends = bridged.tails[edges], bridged.heads[edges]
    graph = Graph(lattice.points, *ends, lattice.points, lattice.resolution, lattice.flatness)
    return graph, bridged.colours[edges[lattice.n_edges :]]


def shattering(lattice: Lattice) -> str | None:
    """A note, if small holes break the lattice into many pieces that bridges would join."""
    if lattice.ndim == 1 or lattice.n_edges > _SPARSE * lattice.ahead.size:
        return None
    pieces = _count_pieces(lattice)
    if pieces <= _FEW_PIECES:
        return None
    if _count_pieces(BridgedLattice(lattice, _USUAL_BRIDGE)) > _MENDED * pieces:
        return None
    return (
        f"small holes break the samples into {pieces:,} pieces, and no region can span two; "
        f"bridge={_USUAL_BRIDGE} lets regions go on across holes of up to {_USUAL_BRIDGE} samples"
    )


def _count_pieces(graph: Graph) -> int:
    return int(graph.components(np.ones(graph.n_edges, np.bool_)).max()) + 1
