"""The samples of a domain, and the edges, triples and lines that a stencil puts on them."""

from functools import cached_property

import numpy as np

from pwacore.graph.components import components
from pwacore.runtime.arrays import Bools, Ints, Offset
from pwacore.runtime.jit import kernel


class Lattice:
    """The graph of a stencil on the true entries of `inside`.

    Samples are numbered in scan order. Edges are numbered by direction, then by their tail.
    `ahead[d, i]` is the sample at `i + offsets[d]`, or −1.
    """

    def __init__(self, inside: Bools, offsets: tuple[Offset, ...]) -> None:
        self.inside = inside
        self.offsets = offsets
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
    def points(self) -> Ints:
        """`(samples, ndim)` coordinates."""
        axes = np.indices(self.shape, np.int32, sparse=True)
        return np.stack([np.broadcast_to(axis, self.shape)[self.inside] for axis in axes], axis=1)

    @cached_property
    def n_edges(self) -> int:
        return int(np.count_nonzero(self.ahead >= 0))

    @cached_property
    def edge_ahead(self) -> Ints:
        """`(directions, samples)`: the edge from `i` to `ahead[d, i]`, or −1."""
        edges = np.full(self.ahead.shape, -1, np.int32)
        edges[self.ahead >= 0] = np.arange(self.n_edges, dtype=np.int32)
        return edges

    @cached_property
    def tails(self) -> Ints:
        return self.by_edge(np.arange(self.size, dtype=np.int32))

    @cached_property
    def heads(self) -> Ints:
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

    def cut(self, labels: Ints) -> Bools:
        """Which edges join two labels."""
        if labels.shape != (self.size,):
            raise ValueError(f"expected {self.size} labels, not an array of shape {labels.shape}")
        return _cut(labels, self.tails, self.heads)

    def components(self, joined: Bools) -> Ints:
        """The regions that the `joined` edges connect, numbered in scan order."""
        return components(self.size, self.tails, self.heads, joined)

    def connect(self, labels: Ints) -> Ints:
        """Split labels into connected regions, numbered in scan order."""
        return self.components(~self.cut(labels))


@kernel
def _cut(labels: Ints, tails: Ints, heads: Ints) -> Bools:
    cut = np.empty(len(tails), np.bool_)
    for edge in range(len(tails)):
        cut[edge] = labels[np.uint32(tails[edge])] != labels[np.uint32(heads[edge])]
    return cut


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
