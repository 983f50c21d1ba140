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

    def apply(self, frame: NDArray[Any], over: float | None = None) -> NDArray[Any]:
        """A copy in this orientation; with `over`, of that divided by each value."""
        flipped = frame[:: self.senses[0], :: self.senses[1]]
        flipped = flipped if over is None else over / flipped
        return (
            _transpose(flipped)
            if self.transposed
            else np.array(flipped, order="C", copy=over is None or None)
        )

    def at_cells(self, labels: NDArray[Any], size: int) -> NDArray[Any]:
        """In this orientation, one for each cell."""
        drawn = labels[:: size * self.senses[0], :: size * self.senses[1]]
        return drawn.T if self.transposed else drawn

    def restore(self, labels: NDArray[Any]) -> NDArray[Any]:
        down, across = self.senses
        if self.transposed:
            return _transpose(labels[::across, ::down])
        return np.ascontiguousarray(labels[::down, ::across])

    def restore_planes(self, planes: Floats) -> Floats:
        slopes = planes[:, :0:-1] if self.transposed else planes[:, 1:]
        corner = np.less(self.senses, 0) * (np.array(self.shape) - 1)
        return np.column_stack([planes[:, 0] + slopes @ corner, slopes * self.senses])


def _transpose(array: NDArray[Any]) -> NDArray[Any]:
    turned = np.empty(array.shape[::-1], array.dtype)
    for first in range(0, len(array), _STRIP):
        turned[:, first : first + _STRIP] = array[first : first + _STRIP].T
    return turned
