"""What a user says about edges: per-edge arrays, and rows over the edges."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from pwacore.graph.bridges import bridged_graph
from pwacore.graph.graph import Graph
from pwacore.graph.lattice import Lattice
from pwacore.problem.inputs import real_array
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.errors import Infeasible, InputError


class EdgeLayout(ABC):
    """How a user's per-edge arrays and names of samples refer to `graph`."""

    graph: Graph
    base: Graph
    """`graph` without bridges."""

    @abstractmethod
    def on_edges(self, array: NDArray[Any], name: str) -> tuple[NDArray[Any], NDArray[Any]]:
        """The array for the result to keep, and the entry of each edge."""

    @abstractmethod
    def sample_at(self, given: ArrayLike) -> int:
        """The sample that a user names so."""

    def weights(self, given: ArrayLike) -> tuple[Floats, Floats]:
        kept, factors = self.on_edges(real_array(given, "edge_weights"), "edge_weights")
        if not np.isfinite(factors).all():
            raise InputError("edge_weights must be finite on every edge; must_join forbids a cut")
        if (factors < 0).any():
            raise InputError(f"edge_weights must not be negative, but one is {factors.min()}")
        return kept, factors

    def flags(self, given: ArrayLike, name: str) -> tuple[Bools, Bools]:
        if type(given) is np.ndarray and given.dtype == np.bool_:
            return self.on_edges(given.copy(), name)
        kept, flags = self.on_edges(real_array(given, name), name)
        if not np.isin(flags, (0, 1)).all():
            raise InputError(f"{name} must be True or False on every edge")
        return kept == 1, flags == 1

    def find(self, p: ArrayLike, q: ArrayLike) -> int:
        """The number of the edge between two samples."""
        edge = int(
            self.graph.edge_between(*np.array([[self.sample_at(p)], [self.sample_at(q)]]))[0]
        )
        if edge < 0:
            hint = (
                f": the offsets are {self.base.offsets}" if isinstance(self.base, Lattice) else ""
            )
            raise InputError(f"no edge joins {p!r} and {q!r}{hint}")
        return edge


class StencilEdges(EdgeLayout):
    """`[k, *p]` is the edge from `p` to `p + offsets[k]`. A bridge stands for all that it spans."""

    base: Lattice

    def __init__(self, lattice: Lattice, bridge: int) -> None:
        self.base, self._bridge = lattice, bridge
        self.graph, self._directions = bridged_graph(lattice, bridge)

    def on_edges(self, array: NDArray[Any], name: str) -> tuple[NDArray[Any], NDArray[Any]]:
        lattice, weighs = self.base, name == "edge_weights"
        shape = (len(lattice.offsets), *lattice.shape)
        if weighs and array.shape == shape[:1]:
            return array, array[np.r_[lattice.colours, self._directions]]
        if array.shape != shape:
            raise InputError(
                f"{name} has shape {array.shape}, but needs {shape}: [k, *p] is the edge from p to "
                f"p + offsets[k]{', or one number for each offset' * weighs}"
            )
        exists = np.zeros(shape, np.bool_)
        for direction, ahead in zip(exists, lattice.ahead, strict=True):
            direction[lattice.inside] = ahead >= 0
        at, steps = lattice.points[self.graph.tails[lattice.n_edges :]], np.array(lattice.offsets)
        spanned = array[self._directions, *at.T]
        for _ in range(self._bridge):
            onward = at + steps[self._directions]
            at = np.where(lattice.inside[*onward.T, None], at, onward)
            combine = np.fmax if name == "must_cut" else np.fmin
            spanned = combine(spanned, array[self._directions, *at.T])
        return array, np.r_[array[exists], spanned]

    def sample_at(self, given: ArrayLike) -> int:
        lattice, point = self.base, np.atleast_1d(real_array(given, "a point"))
        whole = point.shape == (lattice.ndim,) and (point == np.round(point)).all()
        if not (whole and (point >= 0).all() and (point < lattice.shape).all()):
            raise InputError(f"{given!r} is no point of a lattice of shape {lattice.shape}")
        if (sample := int(lattice.index[tuple(point.astype(int))])) < 0:
            raise InputError(f"the sample at {given!r} is missing, so it has no edge")
        return sample


class ListedEdges(EdgeLayout):
    """An entry for each edge; or for each given one, which `becomes` an edge, or −1 for none."""

    def __init__(self, graph: Graph, becomes: Ints | None) -> None:
        self.graph, self.base, self._becomes = graph, graph, becomes

    def on_edges(self, array: NDArray[Any], name: str) -> tuple[NDArray[Any], NDArray[Any]]:
        count, becomes = self.graph.n_edges, self._becomes
        if array.shape == (count,):
            return array, array.copy()
        if becomes is None or array.shape != becomes.shape:
            given = "" if becomes is None else f", or ({len(becomes)},) for those given"
            raise InputError(
                f"{name} has shape {array.shape}, but needs ({count},) for the model's edges{given}"
            )
        edges, entries = becomes[becomes >= 0], array[becomes >= 0]
        first = entries[np.unique(edges, return_index=True)[1]]
        if name != "edge_weights":
            np.maximum.at(first, edges, entries)
        return first, first.copy()

    def sample_at(self, given: ArrayLike) -> int:
        number = real_array(given, "a point")
        found = np.flatnonzero(self.graph.indices[:, 0] == (np.nan if number.ndim else number))
        if not len(found):
            raise InputError(f"{given!r} is not the number of a point that has a value")
        return int(found[0])


def check_rows(
    matrix: Any, lower: ArrayLike | None, upper: ArrayLike | None, width: int, columns: str
) -> tuple[sparse.csr_array, Floats, Floats]:
    """A copy of a user's rows, dense or sparse, and both limits of each. One row may be 1-D."""
    given = matrix if sparse.issparse(matrix) else real_array(matrix, "matrix")
    if given.ndim not in (1, 2) or given.shape[-1] != width:
        raise InputError(
            f"matrix must have {width} columns, one for each {columns}, but has shape {given.shape}"
        )
    rows = sparse.csr_array(given.reshape(1, width) if given.ndim == 1 else given, copy=True)
    rows = sparse.csr_array(
        (real_array(rows.data, "matrix"), rows.indices, rows.indptr), rows.shape
    )
    rows.sum_duplicates()
    rows.eliminate_zeros()
    if not np.isfinite(rows.data).all():
        raise InputError("matrix must be finite")
    if lower is None and upper is None:
        raise InputError("rows need a lower limit, an upper limit or both")
    low = _limits(-np.inf if lower is None else lower, "lower", rows.shape[0])
    high = _limits(np.inf if upper is None else upper, "upper", rows.shape[0])
    for row in np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf))[:1]:
        raise Infeasible(f"no number lies between the limits {low[row]:g} and {high[row]:g}")
    return rows, low, high


def _limits(given: ArrayLike, name: str, count: int) -> Floats:
    limits = real_array(given, name)
    if limits.shape not in ((), (count,)) or np.isnan(limits).any():
        raise InputError(f"{name} must be one number, or one for each of the {count} rows")
    return np.zeros(count) + limits
