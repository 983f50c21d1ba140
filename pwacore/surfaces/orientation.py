"""One of the eight ways to lay a frame down, chosen by its content.

Cells and mergers go in scan order. Working in this orientation makes the surfaces of a flipped or
turned frame exactly the flipped or turned surfaces.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.problem.arrays import Floats


@dataclass(frozen=True)
class Orientation:
    senses: tuple[int, int]
    """−1 for each axis that is reversed."""
    transposed: bool
    """After that."""
    shape: tuple[int, ...]
    """Of the frame as given."""

    @classmethod
    def of(cls, depth: Floats) -> "Orientation":
        """Wider than high, with the far side at the top left."""
        known = np.fmax(depth, 0)
        down, across = (
            float(sums @ np.linspace(-1, 1, len(sums))) for sums in (known.sum(1), known.sum(0))
        )
        rows, columns = depth.shape
        transposed = rows > columns or (rows == columns and abs(down) < abs(across))
        return cls((-1 if down > 0 else 1, -1 if across > 0 else 1), transposed, depth.shape)

    def apply(self, frame: NDArray[Any]) -> NDArray[Any]:
        flipped = frame[:: self.senses[0], :: self.senses[1]]
        return flipped.T if self.transposed else flipped

    def restore(self, labels: NDArray[Any]) -> NDArray[Any]:
        flipped = labels.T if self.transposed else labels
        return np.ascontiguousarray(flipped[:: self.senses[0], :: self.senses[1]])

    def restore_planes(self, planes: Floats) -> Floats:
        slopes = planes[:, :0:-1] if self.transposed else planes[:, 1:]
        corner = np.less(self.senses, 0) * (np.array(self.shape) - 1)
        return np.column_stack([planes[:, 0] + slopes @ corner, slopes * self.senses])
