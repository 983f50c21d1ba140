"""Giving each sample to one of the surfaces around its cell, or to none.

Near a crease both planes fit, and noise would fray the boundary. There the side of the line in
which the planes meet decides, and not the sample's value.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwacore.regression.moments import planes_of
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import bare_kernel, kernel
from pwacore.tasks.surfaces.moments import sum_moments
from pwacore.tasks.surfaces.runs import runs_of

_COHERENT = 0.5  # of a boundary must agree on the side; that of parallel planes does not
_STRAIGHT = 3  # cells of nine lie beyond a straight boundary; past a corner, fewer


class _Creases(NamedTuple):
    keys: NDArray[np.int64]
    """`a · surfaces + b` for `a < b`, rising, and then one that is larger than any."""
    sides: Floats
    """The sign of plane a minus plane b on a's side; 0 if they form no crease."""


def lift(
    cells: Ints,
    coarse: Floats,
    frame: Floats,
    size: int,
    planes: Floats,
    doubt: float,
    limits: Floats,
) -> tuple[Ints, Floats]:
    """The labels and planes for the pixels of `frame`, from those for cells `size` wide.

    Boundaries first move by up to one cell. A value further than its plane's limit gets −1.
    Planes that differ by less than `doubt` cannot be told apart by a value.
    """
    creases = _creases(cells, planes, doubt)
    cells = _assign(coarse, cells, 1, planes, creases, doubt, limits, _STRAIGHT)
    fine = planes_of(sum_moments(runs_of(cells), coarse, planes, np.inf)) / [1, size, size]
    fine[:, 0] -= (fine[:, 1] + fine[:, 2]) * (size - 1) / 2
    return _assign(frame, cells, size, fine, creases, doubt, limits, 1), fine


def _creases(cells: Ints, planes: Floats, doubt: float) -> _Creases:
    keys, steps = [], []
    for axis, (first, second) in enumerate(
        [(cells[:-1], cells[1:]), (cells[:, :-1], cells[:, 1:])]
    ):
        between = (first != second) & (np.minimum(first, second) >= 0)
        i, j = np.divmod(np.flatnonzero(between), first.shape[1])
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
    limits: Floats,
    quorum: int,
) -> Ints:
    """A label that fewer than `quorum` cells around have wins only where it plainly fits better."""
    labels = np.empty(values.shape, np.int32)
    candidates, votes = np.empty(9, np.int32), np.empty(9, np.int32)
    rows, columns = cells.shape
    for row in range(rows):
        up, below, end = max(row - 1, 0), min(row + 1, rows - 1), 0
        while end < columns:
            # Most cells see only their own label. A stretch of them is done in one go.
            start, own, plain = end, cells[row, end], max(end - 1, 0)
            while (
                plain < columns
                and cells[up, plain] == cells[row, plain] == cells[below, plain] == own
            ):
                plain += 1
            end = plain if plain == columns else plain - 1
            candidates[0], count = own, 1
            if end <= start:
                end, count = start + 1, _labels_around(cells, row, start, candidates, votes)
            first = candidates[0]
            level, down, across = (
                (planes[first, 0], planes[first, 1], planes[first, 2])
                if first >= 0
                else (np.nan, 0.0, 0.0)
            )
            limit = limits[first] if first >= 0 else 0.0
            left, right = start * size, min(end * size, values.shape[1])
            for i in range(row * size, min((row + 1) * size, len(values))):
                for j in range(left, right if count <= 1 else left):
                    off = level + down * i + across * j - values[i, np.uint64(j)]
                    labels[i, np.uint64(j)] = first if abs(off) <= limit else -1
                for j in range(left, right if count > 1 else left):
                    best, off = first, level + down * i + across * j - values[i, j]
                    for k in range(1, count):
                        rival = candidates[k]
                        miss = (
                            planes[rival, 0]
                            + planes[rival, 1] * i
                            + planes[rival, 2] * j
                            - values[i, j]
                        )
                        wins = abs(miss) < abs(off)
                        if abs(miss - off) <= doubt:
                            side = _side(creases, min(rival, best) * len(planes) + max(rival, best))
                            wins = side * (miss - off) > 0 if side != 0 else wins
                            wins &= votes[k] >= quorum or own < 0
                        if wins:
                            best, off = rival, miss
                    labels[i, j] = best if abs(off) <= limits[best] else -1
    return labels


@bare_kernel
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


@bare_kernel
def _side(creases: _Creases, key: int) -> float:
    low, high = 0, len(creases.keys) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if creases.keys[middle] < key else (low, middle)
    return float(creases.sides[low]) if creases.keys[low] == key else 0.0
