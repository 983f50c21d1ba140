"""What the backends share: tolerances, and the translation of rows and bounds."""

import math

from scipy import sparse

from pwacore.model.milp import Rows

TOLERANCE = 1e-9
"""For feasibility and integrality. At the solvers' usual 1e-6, a long row of samples can bend by
that much at each step for free, and a curved region is reported as an exact plane."""

_HUGE = 1e19


def proven(bound: float | None) -> float:
    """A solver's dual bound, or `-inf` for any of the ways in which it says that it has none."""
    return float(bound) if bound is not None and abs(bound) < _HUGE else -math.inf


def canonical(rows: Rows) -> sparse.csr_array:
    """The rows' matrix in floats, with sorted columns, none repeated and no stored zero."""
    matrix = sparse.csr_array(rows.matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
