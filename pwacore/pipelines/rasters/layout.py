"""Cutting a raster into windows."""

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

from pwacore.io.raster import Window

Index = tuple[int, int]


@dataclass(frozen=True)
class Grid:
    """Windows that cover a raster, by their edges along each axis."""

    rows: tuple[int, ...]
    columns: tuple[int, ...]

    @classmethod
    def of_tiles(cls, shape: tuple[int, ...], side: int) -> "Grid":
        return cls(*((*range(0, length, side), length) for length in shape))

    @classmethod
    def of_blocks(cls, shape: tuple[int, ...], side: int, step: int) -> "Grid":
        """Windows from the middle of one tile to that of the next, with edges at `step`s."""

        def edges(length: int) -> tuple[int, ...]:
            middles = (round(at / step) * step for at in range(side // 2, length, side))
            return (0, *(at for at in middles if at < length), length)

        return cls(*map(edges, shape))

    @classmethod
    def of_equal_parts(cls, shape: tuple[int, ...], longest: int) -> "Grid":
        counts = [-(-length // longest) for length in shape]
        return cls(
            *(tuple(k * n // c for k in range(c + 1)) for n, c in zip(shape, counts, strict=True))
        )

    @property
    def shape(self) -> Index:
        """How many windows there are along each axis."""
        return len(self.rows) - 1, len(self.columns) - 1

    @property
    def whole(self) -> Window:
        return slice(0, self.rows[-1]), slice(0, self.columns[-1])

    def __len__(self) -> int:
        return self.shape[0] * self.shape[1]

    def __iter__(self) -> Iterator[Index]:
        return self.meeting(self.whole)

    def __getitem__(self, index: Index) -> Window:
        i, j = index
        return slice(*self.rows[i : i + 2]), slice(*self.columns[j : j + 2])

    def meeting(self, window: Window) -> Iterator[Index]:
        """The windows that share a cell with `window`, in scan order."""
        down, across = (
            range(bisect_right(edges, part.start) - 1, bisect_left(edges, part.stop))
            for edges, part in zip((self.rows, self.columns), window, strict=True)
        )
        return itertools.product(down, across)


def overlap(first: Window, second: Window) -> Window:
    rows, columns = (
        slice(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )
    return rows, columns


def widened(window: Window, margin: int) -> Window:
    rows, columns = (slice(part.start - margin, part.stop + margin) for part in window)
    return rows, columns


def within(inner: Window, outer: Window) -> Window:
    """Where `inner` lies in an array of the cells of `outer`."""
    rows, columns = (
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True)
    )
    return rows, columns


def on_steps(window: Window, steps: tuple[int, ...]) -> Window:
    """The cells of `window` that are left when the whole raster is thinned by `steps`."""
    rows, columns = (
        slice(-part.start % step, None, step) for part, step in zip(window, steps, strict=True)
    )
    return rows, columns
