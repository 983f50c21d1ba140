"""Checks of what a user says about edges: per-edge arrays, and rows over the edges."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from pwacore.graph.lattice import Lattice
from pwacore.problem.inputs import real_array
from pwacore.runtime.arrays import Bools, Floats
from pwacore.runtime.errors import Infeasible, InputError


def check_edge_weights(given: ArrayLike, lattice: Lattice) -> tuple[Floats, Floats]:
    """A copy of `edge_weights`, and the factor of each edge."""
    array = real_array(given, "edge_weights")
    if array.shape == (len(lattice.offsets),):
        factors = np.repeat(array, (lattice.ahead >= 0).sum(axis=1))
    else:
        factors = _on_edges(array, "edge_weights", lattice, ", or one number for each offset")
    if not np.isfinite(factors).all():
        raise InputError("edge_weights must be finite on every edge; must_join forbids a cut")
    if (factors < 0).any():
        raise InputError(f"edge_weights must not be negative, but one is {factors.min()}")
    return array, factors


def check_edge_flags(given: ArrayLike, name: str, lattice: Lattice) -> tuple[Bools, Bools]:
    """A copy of a boolean per-edge array, and the flag of each edge."""
    if type(given) is np.ndarray and given.dtype == np.bool_:
        return given.copy(), _on_edges(given, name, lattice)
    array = real_array(given, name)
    flags = _on_edges(array, name, lattice)
    if not np.isin(flags, (0, 1)).all():
        raise InputError(f"{name} must be True or False on every edge")
    return array == 1, flags == 1


def find_edge(lattice: Lattice, p: ArrayLike, q: ArrayLike) -> int:
    """The number of the edge between two points."""
    a, b = _sample_at(lattice, p), _sample_at(lattice, q)
    for tail, head in ((a, b), (b, a)):
        for direction in np.flatnonzero(lattice.ahead[:, tail] == head):
            return int(lattice.edge_ahead[direction, tail])
    raise InputError(f"no edge joins {p!r} and {q!r}: the offsets are {lattice.offsets}")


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


def _sample_at(lattice: Lattice, given: ArrayLike) -> int:
    point = np.atleast_1d(real_array(given, "a point"))
    whole = point.shape == (lattice.ndim,) and (point == np.round(point)).all()
    if not (whole and (point >= 0).all() and (point < lattice.shape).all()):
        raise InputError(f"{given!r} is no point of a lattice of shape {lattice.shape}")
    if (sample := int(lattice.index[tuple(point.astype(int))])) < 0:
        raise InputError(f"the sample at {given!r} is missing, so it has no edge")
    return sample


def _limits(given: ArrayLike, name: str, count: int) -> Floats:
    limits = real_array(given, name)
    if limits.shape not in ((), (count,)) or np.isnan(limits).any():
        raise InputError(f"{name} must be one number, or one for each of the {count} rows")
    return np.zeros(count) + limits


def _on_edges(array: NDArray[Any], name: str, lattice: Lattice, or_else: str = "") -> NDArray[Any]:
    shape = (len(lattice.offsets), *lattice.shape)
    if array.shape != shape:
        raise InputError(
            f"{name} has shape {array.shape}, but needs {shape}: "
            f"[k, *p] is the edge from p to p + offsets[k]{or_else}"
        )
    exists = np.zeros(shape, np.bool_)
    for direction, ahead in zip(exists, lattice.ahead, strict=True):
        direction[lattice.inside] = ahead >= 0
    return np.asarray(array[exists])
