"""A user's own MILP, rows and limits, checked and copied before a solver sees them.

Solvers answer a wrong shape or a NaN with a crash, or with the optimum of another problem.
"""

from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from pwacore.milp.rows import Milp, Rows
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError
from pwacore.solving.backend import Limits

INFINITE = 1e20
"""From here on a limit is none, as in most solvers and MPS files."""


def checked_milp(milp: object) -> Milp:
    if not isinstance(milp, Milp):
        raise InputError(
            f"load takes a Milp, such as model.formulate().milp, not {type(milp).__name__}"
        )
    count = np.size(milp.cost)
    if not count:
        raise InputError("the MILP has no variables")
    cost = checked_values(milp.cost, count, "the MILP's cost")
    lower, upper = _sides(milp.lower, milp.upper, count, "variable")
    integer = _vector(milp.integer, count, "the MILP's integer") != 0
    rows = checked_rows(milp.rows, count, "the MILP's rows")
    return Milp(cost, lower, upper, integer, rows, bool(milp.tight))


def checked_rows(rows: object, columns: int, name: str) -> Rows:
    if not isinstance(rows, Rows):
        raise InputError(f"{name} must be pwacore.plugins.Rows, not {type(rows).__name__}")
    try:
        matrix = sparse.csr_array(rows.matrix, dtype=float, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"the matrix of {name} is not a matrix of numbers: {error}") from None
    if matrix.shape[1:] != (columns,):
        raise InputError(
            f"the matrix of {name} has shape {matrix.shape}, but the MILP has {columns} variables; "
            "Formulation.rows converts rows over [x, w]"
        )
    if not np.isfinite(matrix.data).all():
        raise InputError(f"the matrix of {name} must be finite")
    return Rows(matrix, *_sides(rows.lower, rows.upper, matrix.shape[0], "row"))


def checked_values(values: object, count: int, name: str) -> Floats:
    """A finite number for each variable."""
    if np.shape(given := _numbers(values, name)) != (count,):
        raise InputError(f"{name} has shape {given.shape}, but the MILP has {count} variables")
    if not np.isfinite(given).all():
        raise InputError(f"{name} must be finite")
    return given


def checked_limits(limits: object) -> Limits:
    if not isinstance(limits, Limits):
        raise InputError(f"limits must be like pwacore.plugins.Limits(seconds=10), not {limits!r}")
    for name in ("seconds", "absolute_gap"):
        value = getattr(limits, name)
        if not isinstance(value, Real) or not float(value) >= 0:
            raise InputError(f"Limits.{name} must be a number >= 0, not {value!r}")
    if not isinstance(limits.threads, Integral) or limits.threads < 1:
        raise InputError(f"Limits.threads must be a whole number >= 1, not {limits.threads!r}")
    return Limits(float(limits.seconds), float(limits.absolute_gap), int(limits.threads))


def _sides(lower: object, upper: object, count: int, kind: str) -> tuple[Floats, Floats]:
    low = _vector(lower, count, f"the {kind}s' lower")
    high = _vector(upper, count, f"the {kind}s' upper")
    low[low <= -INFINITE], high[high >= INFINITE] = -np.inf, np.inf
    if len(empty := np.flatnonzero(~(low <= high) | (low >= INFINITE) | (high <= -INFINITE))):
        first = empty[0]
        raise InputError(
            f"no number lies between the lower {low[first]} and the upper {high[first]} "
            f"of {kind} {first}; a missing side is -inf or inf, and {INFINITE:g} counts as inf"
        )
    return low, high


def _vector(values: object, count: int, name: str) -> Floats:
    """`count` numbers, or one for all."""
    if (given := _numbers(values, name)).shape not in ((), (count,)):
        raise InputError(f"{name} has shape {given.shape}, not ({count},)")
    return np.full(count, given)


def _numbers(values: Any, name: str) -> Floats:
    try:
        return np.array(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {type(values).__name__}") from None
