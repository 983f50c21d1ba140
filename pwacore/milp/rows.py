"""A mixed-integer linear programme as plain arrays: all that a backend sees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pwacore.runtime.arrays import Bools, Floats

VIOLATED = 1e-6
"""Well above the solvers' own tolerance, so that a row that they have is never added again."""


@dataclass(frozen=True, eq=False)
class Rows:
    """The constraints `lower <= matrix @ v <= upper`. A missing side is infinite.

    Parameters
    ----------
    matrix
        Dense or sparse. It is kept as a CSR array.
    lower, upper
        A number, or one for each row.

    Examples
    --------
    >>> Rows([[1, 1]], 0, 1).violation(np.array([1.0, 2.0])).tolist()
    [2.0]
    """

    matrix: sparse.csr_array
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.lower)

    @staticmethod
    def at_most(matrix: sparse.sparray, upper: Floats | float) -> "Rows":
        """The constraints `matrix @ v <= upper`."""
        count = matrix.shape[0]
        return Rows(sparse.csr_array(matrix), np.full(count, -np.inf), np.zeros(count) + upper)

    @staticmethod
    def none(width: int) -> "Rows":
        """No rows over `width` variables."""
        return Rows.at_most(sparse.csr_array((0, width)), 0.0)

    @staticmethod
    def stack(blocks: Sequence["Rows"]) -> "Rows":
        """The rows of one or more blocks over the same variables."""
        return Rows(
            sparse.vstack([block.matrix for block in blocks], format="csr"),
            np.concatenate([block.lower for block in blocks]),
            np.concatenate([block.upper for block in blocks]),
        )

    def select(self, chosen: Bools) -> "Rows":
        """The rows for which `chosen` is true."""
        return Rows(self.matrix[np.flatnonzero(chosen)], self.lower[chosen], self.upper[chosen])

    def times(self, factors: Floats) -> "Rows":
        """Each row multiplied by its positive factor."""
        matrix = sparse.csr_array(sparse.diags_array(factors) @ self.matrix)
        return Rows(matrix, self.lower * factors, self.upper * factors)

    def substitute(self, shift: Floats, stretch: Floats) -> "Rows":
        """The same rows over `u`, where `v = shift + stretch · u`."""
        constant, matrix = self.matrix @ shift, self.matrix @ sparse.diags_array(stretch)
        return Rows(sparse.csr_array(matrix), self.lower - constant, self.upper - constant)

    def one_sided(self) -> tuple[NDArray[np.intp], NDArray[np.str_], Floats]:
        """For each finite limit its row, its sense (`=`, `<` or `>`) and its side."""
        equal = self.lower == self.upper
        kept = np.c_[equal, np.isfinite(np.c_[self.upper, self.lower]) & ~equal[:, None]]
        row, kind = np.nonzero(kept)
        sides = np.where(kind == 2, self.lower[row], self.upper[row])
        return row, np.array(["=", "<", ">"])[kind], sides

    def violation(self, values: Floats) -> Floats:
        """By how much `values` breaks each row; negative where it has slack."""
        activity = self.matrix @ values
        return np.asarray(np.maximum(self.lower - activity, activity - self.upper))


@dataclass(frozen=True, eq=False)
class Milp:
    """Minimise `cost @ v` subject to `rows` and `lower <= v <= upper`, whole where `integer`.

    Parameters
    ----------
    cost, lower, upper, integer
        An entry for each variable. One value will do for all in the last three.
    rows
        The constraints.
    tight
        A hint: the rows are strengthened already, so a solver's own cutting planes gain little.

    Examples
    --------
    >>> knapsack = Milp([-5, -4, -3], 0, 1, True, Rows([[2, 3, 4]], 0, 6))
    >>> knapsack.relaxation().integer.tolist()
    [False, False, False]
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    rows: Rows
    tight: bool = False

    def relaxation(self) -> "Milp":
        """The same with no variable held to whole numbers: a linear programme."""
        return replace(self, integer=np.zeros(len(self.cost), np.bool_))
