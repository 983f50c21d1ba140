"""The model of scattered points, meshes and any other graph with positions."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from pwacore.graph.graph import pair_keys
from pwacore.graph.triangulation import find_edges
from pwacore.model.edges import ListedEdges
from pwacore.model.fitting import FittingModel
from pwacore.problem.inputs import check_data, real_array
from pwacore.problem.placement import centre_points, place_graph
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError


class GraphModel(FittingModel):
    """Values at scattered points, and edges that say which points may share a region.

    The objective is that of a lattice: the weighted absolute error, plus the penalty for each cut
    edge. Each region is connected by its edges, and has one plane over `points`.

    Parameters
    ----------
    points : array_like, shape (n, d) or (n,)
        Finite positions in 1 to 3 dimensions, at any offset. They may repeat.
    y : array_like, shape (n,) or (n, channels)
        The values. A point with NaN is missing, and so are its edges.
    edges : array_like of shape (m, 2), sparse matrix or networkx graph, optional
        Numbers of points. Loops and repeats are dropped. A matrix has an edge wherever it or its
        transpose is not 0; its entries are no weights. The nodes of a networkx graph are numbers of
        points, or else stand in the points' order. By default the edges are those of the Delaunay
        triangulation, less any that are four times as long as is usual at both of their ends.
    penalty : float, optional
        The cost of a cut edge, in the units of `y`. By default about four deviations of the noise.
    weights : array_like, shape (n,), optional
        A factor on each point's error. Zero means missing.
    edge_weights : array_like, shape (m,), optional
        A factor on each edge's penalty. A per-edge array has an entry for each edge as given, or
        for each of `model.edges`. Of repeated edges, the first has its weight used.
    must_cut, must_join : array_like of bool, shape (m,), optional
        The two ends lie in different regions; in the same one.

    Raises
    ------
    InputError
        If a position is not finite, or an edge names no point. The message gives the row.
    Infeasible
        If `must_join` links two points that `must_cut` parts.

    Notes
    -----
    Points that lie within a billionth of a typical edge of a line or a plane, or within the
    rounding of their coordinates, count as lying on it. A region of them is level across.

    Examples
    --------
    >>> import pwacore
    >>> square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    >>> model = GraphModel(square, [0, 0, 0, 9], [(0, 1), (1, 2), (2, 3), (3, 0)], penalty=1)
    >>> result = pwacore.solve(model)
    >>> result.objective, result.status == "optimal"
    (2.0, True)
    """

    def __init__(
        self,
        points: ArrayLike,
        y: ArrayLike,
        edges: Any = None,
        penalty: float | None = None,
        weights: ArrayLike | None = None,
        edge_weights: ArrayLike | None = None,
        must_cut: ArrayLike | None = None,
        must_join: ArrayLike | None = None,
    ) -> None:
        where, values = check_points(points), real_array(y, "y")
        if values.ndim not in (1, 2) or len(values) != len(where):
            raise InputError(
                f"y must have shape ({len(where)},) or ({len(where)}, channels), with a row for "
                f"each point, but has shape {values.shape}"
            )
        data = check_data(values, None, weights, 1 if values.ndim == 2 else None)
        self.ndim = where.shape[1]
        numbers = np.flatnonzero(data.inside).astype(np.int32)
        centred, place, rounding = centre_points(where[numbers])
        if edges is None:
            ends, layout = find_edges(centred), None
        else:
            position = np.where(data.inside, np.cumsum(data.inside) - 1, -1)
            ends, layout = _distinct(position[_check_edges(edges, len(where))], len(numbers))
        graph, place = place_graph(centred, place, rounding, ends, numbers[:, None])
        per_edge = {"edge_weights": edge_weights, "must_cut": must_cut, "must_join": must_join}
        data = replace(data, points=where, placement=place)
        self._build(data, ListedEdges(graph, layout), penalty, per_edge)

    @property
    def offsets(self) -> Sequence[Sequence[int]]:
        """Empty: a graph has no stencil."""
        return ()


def check_points(points: ArrayLike) -> Floats:
    """`(n, d)` finite positions."""
    where = real_array(points, "points")
    where = where[:, None] if where.ndim == 1 else where
    if where.ndim != 2 or not 1 <= where.shape[1] <= 3:
        raise InputError(f"points must have shape (n, d) with d from 1 to 3, not {where.shape}")
    if not len(where):
        raise InputError("there are no points")
    for row in np.flatnonzero(~np.isfinite(where).all(axis=1))[:1]:
        raise InputError(f"points must be finite, but row {row} is {tuple(where[row].tolist())}")
    return where


def _check_edges(edges: Any, size: int) -> NDArray[np.intp]:
    networkx = sys.modules.get("networkx")
    if sparse.issparse(edges):
        if edges.shape != (size, size):
            raise InputError(f"the matrix of edges must be {size} x {size}, not {edges.shape}")
        linked = sparse.csr_array(edges != 0)
        upper = sparse.triu(linked + linked.T, 1, format="csr").sorted_indices()
        return np.stack(upper.nonzero(), axis=1)
    if networkx is not None and isinstance(edges, networkx.Graph):
        return _of_networkx(edges, size)
    ends = real_array(edges, "edges")
    if not ends.size:
        return np.empty((0, 2), np.intp)
    if ends.ndim != 2 or ends.shape[1] != 2:
        hint = "; give the three sides of each triangle" * (ends.shape[1:] == (3,))
        raise InputError(f"edges must have shape (m, 2), but have shape {ends.shape}{hint}")
    for row in np.flatnonzero(~((ends == np.round(ends)) & (ends >= 0) & (ends < size)).all(1))[:1]:
        a, b = ends[row]
        raise InputError(f"row {row} of edges is ({a:g}, {b:g}); the points are 0 to {size - 1}")
    return ends.astype(np.intp)


def _of_networkx(graph: Any, size: int) -> NDArray[np.intp]:
    if all(isinstance(node, int | np.integer) and 0 <= node < size for node in graph):
        number = {node: node for node in graph}
    elif len(graph) == size:
        number = {node: k for k, node in enumerate(graph)}
    else:
        raise InputError(
            f"the graph has {len(graph)} nodes for {size} points: give one for each, in their "
            "order, or name the nodes by the numbers of their points"
        )
    return np.array([(number[a], number[b]) for a, b in graph.edges()], np.intp).reshape(-1, 2)


def _distinct(ends: NDArray[Any], size: int) -> tuple[Ints, Ints]:
    """The proper edges, each once, and which of them each given one is; −1 for none."""
    proper = np.flatnonzero((ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1]))
    keys = pair_keys(ends[proper, 0], ends[proper, 1], size)
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    becomes = np.full(len(ends), -1, np.int32)
    becomes[proper] = np.argsort(np.argsort(first))[kind]
    return ends[proper[np.sort(first)]].astype(np.int32), becomes
