"""The short chordless cycles of a stencil, and the multicut rows of any cycles."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import sparse

from pwacore.graph.lattice import Lattice
from pwacore.milp.rows import Rows
from pwacore.runtime.arrays import Ints, Offset

_LONGEST = 8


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


def short_cycles(lattice: Lattice, lengths: int) -> list[Ints]:
    """For each of `cycle_shapes`, the edges `(cycles, length)` of its copies on the lattice."""
    found = []
    for shape in cycle_shapes(lattice.offsets, lengths):
        at, edges = np.arange(lattice.size), []
        for column in shape:
            edges.append(lattice.incident[at, column])
            at = lattice.neighbours[at, column]
        cycles = np.stack(edges, axis=1)
        closed = at == np.arange(lattice.size)  # a walk over a bridge may end elsewhere
        found.append(cycles[closed & (cycles >= 0).all(axis=1)])
    return found


def multicut_rows(edges: Ints, starts: Ints, width: int) -> Rows:
    """For each cycle `edges[starts[k]:starts[k + 1]]`: its first edge is not the only one cut."""
    signs = np.full(len(edges), -1.0)
    signs[starts[:-1]] = 1.0
    return Rows.at_most(sparse.csr_array((signs, edges, starts), (len(starts) - 1, width)), 0.0)


def all_multicut_rows(cycles: Ints, width: int) -> Rows:
    """One row for each edge of each of `cycles`, `(cycles, length)`."""
    length = cycles.shape[1]
    edges = np.concatenate([np.roll(cycles, turn, axis=1) for turn in range(length)]).ravel()
    return multicut_rows(edges, np.arange(0, len(edges) + 1, length, dtype=np.int32), width)
