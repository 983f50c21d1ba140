"""What a user knows of the partition: edges that are cut, edges that are not, and rows on them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pwacore.graph.graph import Graph
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.errors import Infeasible

_TOLERANCE = 1e-9  # of the terms of a row: 0.1 + 0.2 is at most 0.3


@dataclass(frozen=True, eq=False)
class EdgeRows:
    """`lower <= matrix @ x <= upper`, where `x` is 1 for each cut edge."""

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats

    def excess(self, cut: Bools) -> Floats:
        """For each row, 1 if these cuts put it above its limits, −1 if below, and else 0."""
        total, slack = self.matrix @ cut, _TOLERANCE * (abs(self.matrix) @ cut)
        return np.asarray(1.0 * (total - slack > self.upper) - (total + slack < self.lower))

    def scaled(self) -> "EdgeRows":
        """The same rows with factors of at most 1, and without the limits that cannot bind."""
        scale = unit_factors(self.matrix)
        matrix = sparse.csr_array(sparse.diags_array(scale) @ self.matrix)
        most, least = matrix.maximum(0).sum(axis=1), matrix.minimum(0).sum(axis=1)
        lower, upper = self.lower * scale, self.upper * scale
        return EdgeRows(
            matrix,
            np.where(lower <= least, -np.inf, np.minimum(lower, most + 1)),
            np.where(upper >= most, np.inf, np.maximum(upper, least - 1)),
        )

    def discouraged(self) -> Bools:
        """The edges whose cutting can break a row."""
        above = np.isfinite(self.upper) @ self.matrix.maximum(0)
        below = np.isfinite(self.lower) @ self.matrix.minimum(0)
        return np.asarray((above > 0) | (below < 0))


@dataclass(frozen=True, eq=False)
class Constraints:
    """`must_cut` and `must_join` have an entry for each edge."""

    graph: Graph
    must_cut: Bools
    must_join: Bools
    rows: EdgeRows | None = None

    @classmethod
    def none(cls, graph: Graph) -> "Constraints":
        nothing = np.zeros(graph.n_edges, np.bool_)
        return cls(graph, nothing, nothing)

    @cached_property
    def supernodes(self) -> Ints:
        """The finest partition that is allowed: the components of `must_join`."""
        return self.graph.components(self.must_join)

    def add(self, rows: EdgeRows) -> "Constraints":
        """These constraints and `rows`."""
        if (old := self.rows) is not None:
            matrix = sparse.vstack([old.matrix, rows.matrix], format="csr")
            rows = EdgeRows(matrix, np.r_[old.lower, rows.lower], np.r_[old.upper, rows.upper])
        return replace(self, rows=rows) if len(rows.lower) else self

    def check(self) -> None:
        """Raise `Infeasible` if no partition keeps to `must_cut` and `must_join`."""
        graph = self.graph
        if self.must_cut.any() and self.must_join.any():
            for edge in np.flatnonzero(self.must_cut & ~graph.cut(self.supernodes))[:1]:
                a, b = (
                    tuple(index) if len(index) > 1 else index[0]
                    for index in graph.indices[[graph.tails[edge], graph.heads[edge]]].tolist()
                )
                raise Infeasible(
                    f"must_cut parts the samples at {a} and {b}, but must_join links them"
                )

    def admit(self, cut: Bools) -> bool:
        """Whether a partition with these cut edges meets every constraint."""
        if (cut & self.must_join).any() or (self.must_cut & ~cut).any():
            return False
        return self.rows is None or not self.rows.excess(cut).any()

    def mend(self, labels: Ints) -> Ints:
        """Connected regions close to `labels` that keep to `must_cut` and `must_join`."""
        graph = self.graph
        cut = graph.cut(labels)
        if (cut & self.must_join).any():
            of_supernode = np.empty_like(labels)
            of_supernode[self.supernodes] = labels
            cut = graph.cut(of_supernode[self.supernodes])
        labels = graph.components(~(cut | self.must_cut))
        # A cut that ends inside a region is closed around the supernodes along one of its sides.
        for together in (True, False):
            inside = self.must_cut & ~graph.cut(labels)
            if not inside.any():
                break
            moved = np.zeros(graph.size, np.bool_)
            moved[self.supernodes[graph.tails[inside]]] = True
            new = -1 - (labels if together else self.supernodes)
            cut = graph.cut(np.where(moved[self.supernodes], new, labels))
            labels = graph.components(~(cut | self.must_cut))
        return labels

    def restrict(self, graph: Graph, edges: Ints) -> "Constraints":
        """Those on a part of the samples. Rows tie all edges together, so they allow no parts."""
        assert self.rows is None or len(edges) == self.graph.n_edges
        must_cut, must_join = self.must_cut[edges], self.must_join[edges]
        return replace(self, graph=graph, must_cut=must_cut, must_join=must_join)


def unit_factors(matrix: sparse.csr_array) -> Floats:
    """For each row, the power of two that brings its largest entry to between 1/2 and 1."""
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, matrix.tocoo().row, np.abs(matrix.data))
    return np.asarray(np.ldexp(1.0, -np.frexp(largest)[1]))
