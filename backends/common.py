"""What the backends share: tolerances, and the translation of rows, bounds and failures."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pwacore.milp.rows import Milp, Rows
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError, SolverError
from pwacore.solving.backend import Outcome

TOLERANCE = 1e-9
"""For feasibility and integrality. At the solvers' usual 1e-6, a long row of samples can bend by
that much at each step for free, and a curved region is reported as an exact plane."""

_HUGE = 1e19


def proven(bound: float | None) -> float:
    """A solver's dual bound, or `-inf` for any of the ways in which it says that it has none."""
    return float(bound) if bound is not None and abs(bound) < _HUGE else -math.inf


def failed(status: str, values: Floats | None) -> Outcome:
    """The end of a solve that went wrong. A solution can be checked and is kept; a bound cannot."""
    if values is None:
        raise SolverError(f"it ended with the status {status}")
    return Outcome(values, -math.inf, finished=False, status=status)


def refused(solver: str, name: str, value: object, cause: object) -> InputError:
    """The error for a user's option that the solver does not take."""
    return InputError(f"the solver {solver!r} refuses the option {name}={value!r}: {cause}")


def bounded_below(milp: Milp) -> bool:
    """Whether the variables' own limits make "infeasible or unbounded" mean infeasible."""
    cheapest = np.where(milp.cost > 0, milp.lower, milp.upper)
    return bool(np.isfinite(cheapest[milp.cost != 0]).all())


def canonical(rows: Rows) -> sparse.csr_array:
    """The rows' matrix in floats, with sorted columns, none repeated and no stored zero."""
    matrix = sparse.csr_array(rows.matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def one_sided(rows: Rows) -> tuple[sparse.csr_array, NDArray[np.str_], Floats]:
    """The rows as `matrix @ v (sense) side`, each sense `<`, `>` or `=`. A range takes two."""
    origins, senses, sides = rows.one_sided()
    return canonical(rows)[origins], senses, sides


class RowOrigins:
    """Which of the caller's rows each one-sided row of a solver stands for."""

    def __init__(self) -> None:
        self._origins, self._count = np.zeros(0, np.intp), 0

    def add(self, rows: Rows) -> None:
        self._origins = np.r_[self._origins, self._count + rows.one_sided()[0]]
        self._count += len(rows)

    def gather(self, duals: list[float]) -> Floats:
        """The duals of the caller's rows."""
        return np.bincount(self._origins, duals, self._count).astype(np.float64)


def terms(matrix: sparse.csr_array) -> list[tuple[list[int], list[float]]]:
    """The columns and the coefficients of each row, as the lists that solvers ask for."""
    columns, coefficients = matrix.indices.tolist(), matrix.data.tolist()
    spans = itertools.pairwise(matrix.indptr.tolist())
    return [(columns[begin:end], coefficients[begin:end]) for begin, end in spans]
