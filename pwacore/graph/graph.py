"""Points and the edges between them: what every problem stands on."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwacore.graph.components import components
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.errors import InputError
from pwacore.runtime.jit import kernel
from pwacore.runtime.memory import memory_limit

FLATNESS = 1e-9
"""Of a typical edge. Slopes across anything thinner would be lost in the rounding of the values."""

_BYTES_PER_SLOT = 48  # in all the tables that a search lays out like `neighbours`
_FURTHEST = 1.5  # in typical edges: a place with no point this near lies in a hole


class Dependencies(NamedTuple):
    """Small trees on whose samples every plane has `Σ factors · w = 0`; a row for each."""

    samples: Ints
    factors: Floats
    edges: Ints


class Graph:
    """Samples at `points`, and an edge from each of `tails` to its entry in `heads`.

    `points`, `(samples, ndim)`, lie near 0, and a typical edge is about 1 long. There are no loops
    and no repeated edges. `indices`, `(samples, axes)`, finds each sample in the user's array.
    """

    points: NDArray[Any]
    tails: Ints
    heads: Ints
    indices: Ints
    n_edges: int

    resolution = 1.0
    """Every coordinate is exactly a whole multiple of this power of two; 0 if there is none."""
    flatness = 1e-6
    """Points that are this near a line or a plane, in the root mean square, count as on it."""

    def __init__(
        self,
        points: NDArray[Any],
        tails: Ints,
        heads: Ints,
        indices: Ints,
        resolution: float = 0.0,
        flatness: float = FLATNESS,
    ) -> None:
        self.points, self.indices = np.ascontiguousarray(points, np.float64), indices
        self.tails, self.heads = (np.ascontiguousarray(end, np.int32) for end in (tails, heads))
        self.size: int = len(points)
        self.ndim: int = points.shape[1]
        self.n_edges, self.resolution, self.flatness = len(tails), resolution, flatness

    @cached_property
    def colours(self) -> Ints:
        """Of the edges of one colour, at most one leads on from a sample and at most one back."""
        early, late = np.minimum(self.tails, self.heads), np.maximum(self.tails, self.heads)
        most = sum(int(np.bincount(end, minlength=1).max()) for end in (early, late))
        if _BYTES_PER_SLOT * self.size * most > memory_limit():
            degree = np.bincount(np.r_[early, late])
            raise InputError(
                f"point {self.indices[degree.argmax(), 0]} has {degree.max():,} edges, too many "
                "for the memory, since every point gets room for as many; thin out its edges"
            )
        return _colour(early, late, np.zeros((2, self.size, most), np.bool_), False) // 2

    @cached_property
    def n_colours(self) -> int:
        return int(self.colours.max(initial=0)) + 1

    @cached_property
    def neighbours(self) -> Ints:
        """`(samples, 2 · n_colours)`, with −1 for none. The way back from column `k` is `k ^ 1`."""
        return self._by_colour(
            np.maximum(self.tails, self.heads), np.minimum(self.tails, self.heads)
        )

    @cached_property
    def incident(self) -> Ints:
        """The edge to each of `neighbours`, or −1."""
        edges = np.arange(self.n_edges, dtype=np.int32)
        return self._by_colour(edges, edges)

    @property
    def packed(self) -> tuple[Ints, Ints]:
        """`neighbours` and `incident` in about half the columns: any column may lead either way."""
        degree = np.bincount(np.r_[self.tails, self.heads], minlength=self.size)
        busiest = np.maximum(degree[self.tails], degree[self.heads])
        edges = np.argsort(-busiest, kind="stable").astype(np.int32)
        tails, heads = self.tails[edges], self.heads[edges]
        columns = _colour(tails, heads, np.zeros((2, self.size, degree.max() + 1), np.bool_), True)
        tables = np.full((2, self.size, (int(columns.max(initial=0)) | 1) + 1), -1, np.int32)
        tables[:, tails, columns], tables[:, heads, columns ^ 1] = (heads, edges), (tails, edges)
        return tables[0], tables[1]

    def edge_between(self, first: NDArray[Any], second: NDArray[Any]) -> Ints:
        """The edge that joins each pair of samples, or −1."""
        keys, edges = self._sorted_keys
        wanted = pair_keys(first, second, self.size)
        at = np.searchsorted(keys[:-1], wanted)
        return np.where(keys[at] == wanted, edges[at], -1).astype(np.int32)

    def cut(self, labels: Ints) -> Bools:
        """Which edges join two labels."""
        if labels.shape != (self.size,):
            raise ValueError(f"expected {self.size} labels, not an array of shape {labels.shape}")
        return _cut(labels, self.tails, self.heads)

    def components(self, joined: Bools) -> Ints:
        """The regions that the `joined` edges connect, numbered by their first sample."""
        return components(self.size, self.tails, self.heads, joined)

    def connect(self, labels: Ints) -> Ints:
        """Split labels into connected regions, numbered by their first sample."""
        return self.components(~self.cut(labels))

    def subgraph(self, samples: Ints) -> tuple["Graph", Ints]:
        """The graph on `samples`, in their order, and the edges that it keeps, in theirs."""
        position = np.full(self.size, -1, np.int32)
        position[samples] = np.arange(len(samples), dtype=np.int32)
        tails, heads = position[self.tails], position[self.heads]
        edges = np.flatnonzero((tails >= 0) & (heads >= 0)).astype(np.int32)
        ends, indices = (tails[edges], heads[edges]), self.indices[samples]
        return Graph(self.points[samples], *ends, indices, self.resolution, self.flatness), edges

    @cached_property
    def scan_order(self) -> Ints | None:
        """An order in which neighbours are near each other; `None` if the samples are in one."""
        return np.argsort(self.tiles(1), kind="stable").astype(np.int32)

    def tiles(self, size: int) -> Ints:
        """Number compact groups of about `size` samples, by sorting along each axis in turn."""
        tiles, ranks, left = np.zeros(self.size, np.int64), np.arange(self.size), self.size / size
        for k, axis in enumerate(self.points.T):
            left /= (parts := max(round(left ** (1 / (self.ndim - k))), 1))
            order = np.argsort(tiles + (axis - axis.min()) / (2 * np.ptp(axis) or 1))
            counts, own = np.bincount(tiles), tiles[order]
            before = (np.cumsum(counts) - counts)[own]
            tiles[order] = own * parts + (ranks - before) * parts // counts[own]
        return tiles.astype(np.int32)

    def nearest(self, places: NDArray[Any]) -> Ints:
        """The sample at each of `places`, `(..., ndim)`, or −1 in a hole."""
        found = self._tree.query(places, distance_upper_bound=_FURTHEST)[1]
        return np.where(found < self.size, found, -1).astype(np.int32)

    @cached_property
    def dependencies(self) -> Dependencies:
        """Each edge, grown by the nearest neighbours to `ndim + 2` samples."""
        samples = np.stack([self.tails, self.heads], axis=1)
        edges = np.arange(self.n_edges, dtype=np.int32)[:, None]
        for _ in range(self.ndim):
            samples, edges = _grow(samples, edges, self.points, self.neighbours, self.incident)
        first = np.unique(np.sort(samples, axis=1), axis=0, return_index=True)[1]
        samples, edges = samples[np.sort(first)], edges[np.sort(first)]
        # One more point than a plane has parameters always leaves a null vector.
        arms = self.points[samples[:, 1:]] - self.points[samples[:, :1]]
        factors = np.linalg.svd(arms)[0][..., -1]
        factors = np.c_[-factors.sum(axis=1), factors]
        factors /= np.abs(factors).max(axis=1, keepdims=True)
        return Dependencies(samples, np.where(np.abs(factors) > 1e-13, factors, 0.0), edges)

    def short_cycles(self, lengths: int) -> list[Ints]:
        """The edges, `(cycles, length)`, of the chordless cycles of the `lengths` shortest lengths.

        None is longer than 4.
        """
        found: list[Ints] = []
        # A path starts at its least sample. One that closes a cycle would have a chord if longer.
        paths = np.sort(np.stack([self.tails, self.heads], axis=1), axis=1)
        while len(found) < lengths and paths.shape[1] < 4:
            row, column = np.nonzero(self.neighbours[paths[:, -1]] > paths[:, :1])
            paths = np.c_[paths[row], self.neighbours[paths[row, -1], column]]
            inner, last = paths[:, 1:-2], paths[:, -1:]
            paths = paths[((inner != last) & (self.edge_between(inner, last) < 0)).all(axis=1)]
            closed = self.edge_between(paths[:, 0], paths[:, -1]) >= 0
            cycles, paths = paths[closed & (paths[:, 1] < paths[:, -1])], paths[~closed]
            if len(cycles):
                found.append(self.edge_between(cycles, np.roll(cycles, -1, axis=1)))
        return found

    def cycle_entries(self, lengths: int) -> int:
        """About how many entries the rows of `short_cycles` have, without finding them."""
        degree = 2 * self.n_edges / self.size
        return int(self.n_edges * degree * (0, 1, 1 + degree / 4)[lengths])

    @cached_property
    def _sorted_keys(self) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
        """Each has a last entry that no pair matches."""
        keys = pair_keys(self.tails, self.heads, self.size)
        edges = np.argsort(keys)
        return np.append(keys[edges], self.size**2), np.append(edges, -1)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points, balanced_tree=False)

    def _by_colour(self, onward: Ints, back: Ints) -> Ints:
        table = np.full((self.size, 2 * self.n_colours), -1, np.int32)
        table[np.minimum(self.tails, self.heads), 2 * self.colours] = onward
        table[np.maximum(self.tails, self.heads), 2 * self.colours + 1] = back
        return table


def pair_keys(first: NDArray[Any], second: NDArray[Any], size: int) -> NDArray[np.int64]:
    """One number for each unordered pair of numbers below `size`."""
    return np.asarray(np.minimum(first, second).astype(np.int64) * size + np.maximum(first, second))


@kernel
def _cut(labels: Ints, tails: Ints, heads: Ints) -> Bools:
    cut = np.empty(len(tails), np.bool_)
    for edge in range(len(tails)):
        cut[edge] = labels[np.uint32(tails[edge])] != labels[np.uint32(heads[edge])]
    return cut


@kernel
def _colour(tails: Ints, heads: Ints, taken: Bools, turning: bool) -> Ints:
    """Greedily, each edge's column at its tail. Unless `turning`, that is an even one."""
    columns = np.empty(len(tails), np.int32)
    for edge in range(len(tails)):
        k = 0
        while taken[k & 1, tails[edge], k // 2] or taken[~k & 1, heads[edge], k // 2]:
            k += 2 - turning
        taken[k & 1, tails[edge], k // 2] = taken[~k & 1, heads[edge], k // 2] = True
        columns[edge] = k
    return columns


def _grow(
    samples: Ints, edges: Ints, points: Floats, neighbours: Ints, incident: Ints
) -> tuple[Ints, Ints]:
    """Add to each tree the neighbour nearest to its first edge. Trees with none are dropped."""
    middle, rows = points[samples[:, :2]].mean(axis=1), len(samples)
    least, sample, edge = np.full(rows, np.inf), np.empty(rows, np.int32), np.empty(rows, np.int32)
    for member in samples.T:
        for column in range(neighbours.shape[1]):
            at = np.flatnonzero(neighbours[member, column] >= 0)
            other = neighbours[member[at], column]
            distance = np.square(points[other] - middle[at]).sum(axis=1)
            better = (distance < least[at]) & (samples[at] != other[:, None]).all(axis=1)
            at = at[better]
            least[at], sample[at] = distance[better], other[better]
            edge[at] = incident[member[at], column]
    grown = least < np.inf
    return np.c_[samples, sample][grown], np.c_[edges, edge][grown]
