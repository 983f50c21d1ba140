"""The stencils that have a name, in any dimension, and the short cycles of any stencil."""

import itertools
from collections.abc import Iterator
from functools import cache

from pwacore.runtime.arrays import Offset

_LONGEST = 8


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


@cache
def cycle_shapes(offsets: tuple[Offset, ...], lengths: int) -> tuple[tuple[int, ...], ...]:
    """The chordless cycles of the `lengths` shortest lengths that occur, up to translation.

    Each is a walk of columns of `Lattice.neighbours`.
    """
    steps = [tuple(sign * k for k in offset) for offset in offsets for sign in (1, -1)]
    shapes: list[tuple[int, ...]] = []
    for length in range(3, _LONGEST + 1):
        if len({len(shape) for shape in shapes}) < lengths:
            shapes += _close(steps, [(0,) * len(steps[0])], (), length)
    return tuple(shapes)


def _close(
    steps: list[Offset], path: list[Offset], walk: tuple[int, ...], length: int
) -> Iterator[tuple[int, ...]]:
    """Chordless cycles that begin with `path`, whose first point is their least."""
    origin = path[0]
    if len(path) == length:
        if path[1] < path[-1]:  # one of the two senses
            yield (*walk, steps.index(tuple(-k for k in path[-1])))
        return
    for column, step in enumerate(steps):
        point = tuple(a + b for a, b in zip(path[-1], step, strict=True))
        touched = [
            earlier
            for earlier in path[:-1]
            if tuple(a - b for a, b in zip(point, earlier, strict=True)) in steps
        ]
        closing = len(path) == length - 1
        if point > origin and point not in path and touched == [origin] * closing:
            yield from _close(steps, [*path, point], (*walk, column), length)
