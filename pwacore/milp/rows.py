"""A mixed-integer linear programme as plain arrays: all that a backend sees."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pwacore.runtime.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Rows:
    """The constraints `lower <= matrix @ v <= upper`. A missing side is infinite."""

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

    def violation(self, values: Floats) -> Floats:
        """By how much `values` breaks each row; negative where it has slack."""
        activity = self.matrix @ values
        return np.asarray(np.maximum(self.lower - activity, activity - self.upper))


@dataclass(frozen=True, eq=False)
class Milp:
    """Minimise `cost @ v` subject to `rows` and `lower <= v <= upper`, whole where `integer`."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    rows: Rows
    tight: bool = False
    """A hint: the rows are strengthened already, so a solver's own cutting planes gain little."""
