"""One of the eight ways to lay a frame down, chosen by its content.

Cells and mergers go in scan order. Working in this orientation makes the surfaces of a flipped or
turned frame exactly the flipped or turned surfaces.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.runtime.arrays import Floats

_STRIP = 16  # rows; those of a frame 512 wide all fall on the same few lines of the cache
_DRAWN_LINES = 48  # rows and columns on either side of the middle


def draw(depth: Floats) -> Floats:
    """Some rows and columns, the same in every orientation; all if those are mostly missing."""
    halves = [
        np.arange(0, (length + 1) // 2, length // (2 * _DRAWN_LINES) + 1) for length in depth.shape
    ]
    rows, columns = (
        np.append(half, length - 1 - half[::-1])
        for half, length in zip(halves, depth.shape, strict=True)
    )
    drawn = depth.take(rows, 0).take(columns, 1)
    return drawn if 4 * np.count_nonzero(drawn > 0) > drawn.size else depth


@dataclass(frozen=True)
class Orientation:
    senses: tuple[int, int]
    """−1 for each axis that is reversed."""
    transposed: bool
    """After that."""
    shape: tuple[int, ...]
    """Of the frame as given."""

    @classmethod
    def of(cls, drawn: Floats, median: float, shape: tuple[int, ...]) -> "Orientation":
        """Wider than high, with the far side at the top left. `drawn` is from `draw`.

        Depth changes most from top to bottom in an upright frame, so that needs no transposing.
        """
        known = np.where(drawn > 0, drawn - median, 0)
        down, across = (
            float(sums @ np.arange(1 - len(sums), len(sums), 2))
            for sums in (known.sum(1), known.sum(0))
        )
        rows, columns = shape
        transposed = rows > columns or (rows == columns and abs(down) < abs(across))
        return cls((-1 if down > 0 else 1, -1 if across > 0 else 1), transposed, shape)

    def apply(self, frame: NDArray[Any]) -> NDArray[Any]:
        """A view in this orientation."""
        flipped = frame[:: self.senses[0], :: self.senses[1]]
        return flipped.T if self.transposed else flipped

    def invert(self, depths: Floats, unit: float) -> Floats:
        """`unit / depths`, in this orientation."""
        view = self.apply(depths)
        own = _copy(view) if self.transposed else None
        return np.asarray(np.divide(unit, view if own is None else own, own, order="C"))

    def restore(self, labels: NDArray[Any]) -> NDArray[Any]:
        view = (labels.T if self.transposed else labels)[:: self.senses[0], :: self.senses[1]]
        return _copy(view) if self.transposed else np.ascontiguousarray(view)

    def restore_planes(self, planes: Floats) -> Floats:
        slopes = planes[:, :0:-1] if self.transposed else planes[:, 1:]
        corner = np.less(self.senses, 0) * (np.array(self.shape) - 1)
        return np.column_stack([planes[:, 0] + slopes @ corner, slopes * self.senses])


def _copy(transposed: NDArray[Any]) -> NDArray[Any]:
    out = np.empty(transposed.shape, transposed.dtype)
    for first in range(0, out.shape[1], _STRIP):
        out[:, first : first + _STRIP] = transposed[:, first : first + _STRIP]
    return out
