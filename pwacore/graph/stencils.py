"""The stencils that have a name, in any dimension."""

import itertools

from pwacore.runtime.arrays import Offset


def grid_offsets(ndim: int) -> tuple[Offset, ...]:
    """One step along each axis, the last axis first."""
    return tuple(tuple(int(axis == k) for axis in range(ndim)) for k in reversed(range(ndim)))


def king_offsets(ndim: int) -> tuple[Offset, ...]:
    """The grid's offsets, then the diagonals."""
    steps = itertools.product((0, 1, -1), repeat=ndim)
    diagonals = (step for step in steps if step > (0,) * ndim and sum(map(abs, step)) > 1)
    return (*grid_offsets(ndim), *diagonals)


STENCILS = {"grid": grid_offsets, "king": king_offsets}


def same_stencil(first: tuple[Offset, ...], second: tuple[Offset, ...]) -> bool:
    """Whether two sets of offsets give the same edges."""

    def undirected(offsets: tuple[Offset, ...]) -> set[Offset]:
        return {max(offset, tuple(-step for step in offset)) for offset in offsets}

    return undirected(first) == undirected(second)
