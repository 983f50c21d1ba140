"""A user's own costs and rows, brought to where a solver's absolute tolerances mean little.

All factors are powers of two, so no digit is lost; and numbers that are in range stay as they are.
"""

import numpy as np
from scipy import sparse

from pwacore.milp.rows import Rows
from pwacore.runtime.arrays import Bools, Floats
from pwacore.runtime.errors import InputError, warn
from pwacore.solving.isolation.checks import INFINITE

_SMALL, _LARGE = 2.0**-7, 2.0**20
_UNSEEN = 1e-7  # the loosest of the solvers' tolerances on a reduced cost
_MOST_EXPONENT = 1023


def cost_factor(cost: Floats) -> float:
    """It takes the least cost towards 1, for as long as the largest stays within range."""
    sizes = np.abs(cost)
    if not (largest := sizes.max()):
        return 1.0
    least = sizes[sizes > 0].min()
    factor = float(_factors(least, largest, least < _SMALL))
    if largest * factor >= INFINITE:
        raise InputError(f"the costs run from {least:g} to {largest:g}, which no solver can hold")
    if least * factor < _UNSEEN:
        warn(
            f"the costs run from {least:g} to {largest:g}, more than a solver's tolerances allow: "
            "the least may be taken for 0, in the bound too"
        )
    return factor


def scaled_rows(rows: Rows) -> tuple[Rows, Floats]:
    """The scaled rows, and the factor of each."""
    entries = sparse.coo_array(rows.matrix)
    row, sizes = entries.row[entries.data != 0], np.abs(entries.data[entries.data != 0])
    least, largest = np.full(len(rows), np.inf), np.zeros(len(rows))
    np.minimum.at(least, row, sizes)
    np.maximum.at(largest, row, sizes)
    empty = largest == 0
    least[empty] = largest[empty] = 1.0
    factors = _factors(least, largest, largest < _SMALL)
    with np.errstate(over="ignore"):
        scaled = rows.times(factors)
    lower = np.where(scaled.lower <= -INFINITE, -np.inf, scaled.lower)
    upper = np.where(scaled.upper >= INFINITE, np.inf, scaled.upper)
    return Rows(scaled.matrix, lower, upper), factors


def _factors(least: Floats, largest: Floats, too_small: Bools) -> Floats:
    to_one = -np.floor(np.log2(least))
    to_large = np.floor(np.log2(_LARGE) - np.log2(largest))
    up = np.where(too_small, np.minimum(to_one, to_large).clip(0, _MOST_EXPONENT), 0)
    return np.asarray(2.0 ** (up + np.minimum(np.maximum(to_one, to_large), 0)))
