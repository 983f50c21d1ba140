"""Giving each sample to one of the surfaces around its cell, or to none.

Near a crease both planes fit, and noise would fray the boundary. There the side of the line in
which the planes meet decides, and not the sample's value.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwacore.problem.arrays import Floats, Ints
from pwacore.problem.jit import kernel

_COHERENT = 0.5  # of a boundary must agree on the side; that of parallel planes does not
_STRAIGHT = 3  # cells of nine lie beyond a straight boundary; past a corner, fewer


class _Creases(NamedTuple):
    keys: NDArray[np.int64]
    """`a · surfaces + b` for `a < b`, rising, and then one that is larger than any."""
    sides: Floats
    """The sign of plane a minus plane b on a's side; 0 if they form no crease."""


def straighten(cells: Ints, values: Floats, planes: Floats, doubt: float, limit: float) -> Ints:
    """Move boundaries by up to one cell. A value further than `limit` from every plane gets −1.

    Planes that differ by less than `doubt` cannot be told apart by a value.
    """
    return _assign(
        values, cells, 1, planes, _creases(cells, planes, doubt), doubt, limit, _STRAIGHT
    )


def lift(
    cells: Ints, frame: Floats, size: int, planes: Floats, doubt: float, limit: float
) -> tuple[Ints, Floats]:
    """Like `straighten` for the pixels of cells `size` wide; also the planes in pixels."""
    fine = planes / [1, size, size]
    fine[:, 0] -= (fine[:, 1] + fine[:, 2]) * (size - 1) / 2
    return _assign(frame, cells, size, fine, _creases(cells, planes, doubt), doubt, limit, 1), fine


def _creases(cells: Ints, planes: Floats, doubt: float) -> _Creases:
    keys, steps = [], []
    for axis, (first, second) in enumerate(
        [(cells[:-1], cells[1:]), (cells[:, :-1], cells[:, 1:])]
    ):
        i, j = np.nonzero((first != second) & (np.minimum(first, second) >= 0))
        a, b = first[i, j].astype(np.int64), second[i, j]
        apart = planes[a] - planes[b]
        level, down, across = apart.T
        meet = np.abs(level + down * i + across * j) <= doubt + np.abs(down) + np.abs(across)
        keys.append((np.minimum(a, b) * len(planes) + np.maximum(a, b))[meet])
        steps.append(-apart[meet, 1 + axis])  # the same if a and b swap both names and places
    unique, pair = np.unique(np.concatenate(keys), return_inverse=True)
    step = np.concatenate(steps)
    net, total = np.bincount(pair, step), np.bincount(pair, np.abs(step))
    sides = np.sign(net) * (np.abs(net) > _COHERENT * total)
    return _Creases(np.append(unique, len(planes) ** 2), np.append(sides, 0.0))


@kernel
def _assign(
    values: Floats,
    cells: Ints,
    size: int,
    planes: Floats,
    creases: _Creases,
    doubt: float,
    limit: float,
    quorum: int,
) -> Ints:
    """A label that fewer than `quorum` cells around have wins only where it plainly fits better."""
    labels = np.full(values.shape, -1, np.int32)
    candidates, votes = np.empty(9, np.int32), np.empty(9, np.int32)
    for row in range(len(cells)):
        for column in range(cells.shape[1]):
            count = _labels_around(cells, row, column, candidates, votes)
            if count == 0:
                continue
            first, owned = candidates[0], cells[row, column] >= 0
            level, down, across = planes[first, 0], planes[first, 1], planes[first, 2]
            for i in range(row * size, min((row + 1) * size, len(values))):
                for j in range(column * size, min((column + 1) * size, values.shape[1])):
                    value = values[np.uint32(i), np.uint32(j)]
                    best, off = first, level + down * i + across * j - value
                    for k in range(1, count):
                        rival = candidates[k]
                        miss = (
                            planes[rival, 0] + planes[rival, 1] * i + planes[rival, 2] * j - value
                        )
                        wins = abs(miss) < abs(off)
                        if abs(miss - off) <= doubt:
                            side = _side(creases, min(rival, best) * len(planes) + max(rival, best))
                            if side != 0:
                                wins = side * (miss - off) > 0
                            wins &= votes[k] >= quorum or not owned
                        if wins:
                            best, off = rival, miss
                    labels[np.uint32(i), np.uint32(j)] = best if abs(off) <= limit else -1
    return labels


@kernel
def _labels_around(cells: Ints, row: int, column: int, labels: Ints, votes: Ints) -> int:
    """List the labels of a cell and its eight neighbours, its own first; return their number."""
    own = labels[0] = cells[row, column]
    count = int(own >= 0)
    for i in range(max(row - 1, 0), min(row + 2, len(cells))):
        for j in range(max(column - 1, 0), min(column + 2, cells.shape[1])):
            label = cells[np.uint32(i), np.uint32(j)]
            if label != own and label >= 0:
                k = 0
                while k < count and labels[k] != label:
                    k += 1
                if k == count:
                    labels[k], votes[k], count = label, 0, count + 1
                votes[k] += 1
    return count


@kernel
def _side(creases: _Creases, key: int) -> float:
    low, high = 0, len(creases.keys) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if creases.keys[middle] < key else (low, middle)
    return float(creases.sides[low]) if creases.keys[low] == key else 0.0
