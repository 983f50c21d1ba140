"""The samples of a domain, and the edges, triples and lines that a stencil puts on them."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.graph.graph import Dependencies, Graph
from pwacore.graph.stencils import cycle_shapes
from pwacore.runtime.arrays import Bools, Ints, Offset
from pwacore.runtime.errors import InputError
from pwacore.runtime.jit import kernel

SECOND_DIFFERENCE = np.array([1.0, -2.0, 1.0])


class Lattice(Graph):
    """The graph of a stencil on the true entries of `inside`.

    Samples are numbered in scan order. Edges are numbered by direction, then by their tail.
    `ahead[d, i]` is the sample at `i + offsets[d]`, or −1. Only here is a colour a direction.
    """

    scan_order = None

    def __init__(self, inside: Bools, offsets: tuple[Offset, ...]) -> None:
        self.inside = inside
        self.offsets, self.n_colours = offsets, len(offsets)
        self.shape: tuple[int, ...] = inside.shape
        self.ndim = inside.ndim
        self.size = int(np.count_nonzero(inside))
        self.index: Ints = np.full(self.shape, -1, np.int32)
        self.index[inside] = np.arange(self.size, dtype=np.int32)
        self.ahead: Ints = np.stack([self.shifted(offset) for offset in offsets])

    def shifted(self, offset: Offset) -> Ints:
        """For each sample, the one that lies `offset` away, or −1."""
        moved = np.full(self.shape, -1, np.int32)
        target = tuple(slice(None, -step) if step > 0 else slice(-step, None) for step in offset)
        source = tuple(slice(None, step) if step < 0 else slice(step, None) for step in offset)
        moved[target] = self.index[source]
        return moved[self.inside]

    @cached_property
    def behind(self) -> Ints:
        """`(directions, samples)`: the sample at `i − offsets[d]`, or −1."""
        return np.stack([self.shifted(tuple(-step for step in offset)) for offset in self.offsets])

    @cached_property
    def points(self) -> Ints:  # type: ignore[override]
        """`(samples, ndim)` coordinates."""
        axes = np.indices(self.shape, np.int32, sparse=True)
        return np.stack([np.broadcast_to(axis, self.shape)[self.inside] for axis in axes], axis=1)

    @cached_property
    def indices(self) -> Ints:  # type: ignore[override]
        return self.points

    @cached_property
    def colours(self) -> Ints:
        return self.by_edge(np.arange(len(self.offsets), dtype=np.int32)[:, None])

    @cached_property
    def n_edges(self) -> int:  # type: ignore[override]
        return int(np.count_nonzero(self.ahead >= 0))

    @cached_property
    def edge_ahead(self) -> Ints:
        """`(directions, samples)`: the edge from `i` to `ahead[d, i]`, or −1."""
        edges = np.full(self.ahead.shape, -1, np.int32)
        edges[self.ahead >= 0] = np.arange(self.n_edges, dtype=np.int32)
        return edges

    @cached_property
    def tails(self) -> Ints:  # type: ignore[override]
        return self.by_edge(np.arange(self.size, dtype=np.int32))

    @cached_property
    def heads(self) -> Ints:  # type: ignore[override]
        return self.by_edge(self.ahead)

    @cached_property
    def neighbours(self) -> Ints:
        """`(samples, 2 · directions)`: column `2d` is ahead and `2d + 1` behind; −1 for none."""
        return np.stack([self.ahead.T, self.behind.T], axis=2).reshape(self.size, -1).copy()

    @cached_property
    def incident(self) -> Ints:
        """The edge to each of `neighbours`, or −1."""
        back = np.where(self.behind >= 0, np.take_along_axis(self.edge_ahead, self.behind, 1), -1)
        return np.stack([self.edge_ahead.T, back.T], axis=2).reshape(self.size, -1).copy()

    @property
    def packed(self) -> tuple[Ints, Ints]:
        return self.neighbours, self.incident

    @cached_property
    def triples(self) -> tuple[Ints, Ints]:
        """Every three samples in a row, `(triples, 3)`, and their edges, `(triples, 2)`."""
        direction, middle = np.nonzero((self.ahead >= 0) & (self.behind >= 0))
        first, last = self.behind[direction, middle], self.ahead[direction, middle]
        edges = self.edge_ahead[direction, first], self.edge_ahead[direction, middle]
        return np.stack([first, middle.astype(np.int32), last], axis=1), np.stack(edges, axis=1)

    @cached_property
    def lines(self) -> tuple[Ints, Ints]:
        """`(order, starts)`: line `k` is the samples `order[starts[k]:starts[k + 1]]`.

        Each direction lists every sample once, so position `p` has direction `p // size`.
        """
        return _walk_lines(self.ahead, self.behind)

    @cached_property
    def line_of_edges(self) -> Ints:
        """The number of the line that each edge lies on."""
        order, starts = self.lines
        slots = np.arange(len(order)) // self.size * self.size + order
        line = np.empty(len(order), np.int32)
        line[slots] = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        return self.by_edge(line.reshape(self.ahead.shape))

    def by_edge(self, table: Ints) -> Ints:
        """From an entry for each direction and sample, that of each edge's direction and tail."""
        return np.broadcast_to(table, self.ahead.shape)[self.ahead >= 0]

    @property
    def dependencies(self) -> Dependencies:
        """The second differences of the triples."""
        samples, edges = self.triples
        return Dependencies(samples, np.broadcast_to(SECOND_DIFFERENCE, samples.shape), edges)

    def subgraph(self, samples: Ints) -> tuple["Lattice", Ints]:
        """`samples` must be in rising order."""
        points = self.points[samples]
        points = points - points.min(axis=0)
        inside = np.zeros(points.max(axis=0) + 1, np.bool_)
        inside[tuple(points.T)] = True
        part = Lattice(inside, self.offsets)
        return part, self.edge_ahead[:, samples][part.ahead >= 0]

    def tiles(self, size: int) -> Ints:
        """Boxes of about `size` entries."""
        side = max(round(size ** (1 / max(sum(length > 1 for length in self.shape), 1))), 2)
        tiles = np.zeros((), np.int32)
        for length in self.shape:
            count = -(-length // side)
            along = (np.arange(length) * count // length).astype(np.int32)
            tiles = np.add.outer(tiles * count, along)
        return np.asarray(tiles[self.inside])

    def nearest(self, places: NDArray[Any]) -> Ints:
        places = places.clip(0, np.array(self.shape) - 1)
        return np.asarray(self.index[tuple(np.moveaxis(places, -1, 0))])

    def short_cycles(self, lengths: int) -> list[Ints]:
        """The copies of each of the stencil's `cycle_shapes`, which may be longer than 4."""
        found = []
        for shape in cycle_shapes(self.offsets, lengths):
            at, edges = np.arange(self.size), []
            for column in shape:
                edges.append(self.incident[at, column])
                at = self.neighbours[at, column]
            cycles = np.stack(edges, axis=1)
            closed = at == np.arange(self.size)  # a walk over a bridge may end elsewhere
            found.append(cycles[closed & (cycles >= 0).all(axis=1)])
        return found

    def cycle_entries(self, lengths: int) -> int:
        return self.size * sum(len(shape) ** 2 for shape in cycle_shapes(self.offsets, lengths))


def as_lattice(graph: Graph, what: str) -> Lattice:
    """`graph`, for `what` holds only on a lattice."""
    if not isinstance(graph, Lattice):
        raise InputError(f"{what} needs the lines of a lattice, which points and bridges lack")
    return graph


@kernel
def _walk_lines(ahead: Ints, behind: Ints) -> tuple[Ints, Ints]:
    order = np.empty(ahead.size, np.int32)
    starts = np.empty(ahead.size + 1, np.int32)
    position = count = 0
    for direction in range(ahead.shape[0]):
        for first in range(ahead.shape[1]):
            if behind[direction, first] < 0:
                starts[count] = position
                count += 1
                sample = first
                while sample >= 0:
                    order[position] = sample
                    position += 1
                    sample = ahead[direction, sample]
    starts[count] = position
    return order, starts[: count + 1].copy()
