"""Splitting a label where the frame shows that its plane does not go on."""

import numpy as np
from numpy.typing import NDArray

from pwacore.problem.arrays import Floats, Ints
from pwacore.problem.jit import kernel, wide
from pwacore.problem.lattice import components

_TOUCH = 0.0  # the vote of two runs that lie side by side


def split_at_gaps(
    labels: Ints, values: Floats, planes: Floats, limits: Floats
) -> tuple[Ints, Ints, Ints]:
    """The run of each sample, the piece of each run, and the size of each piece.

    Where a label breaks off and comes back on a row or a column, its plane may go on in between:
    in a hole, or behind something. It does not if a sample there lies over its limit beyond the
    plane, as in a groove. Two connected parts are one piece if most such gaps between them say so.
    """
    runs, lengths, ends, votes = _crossings(labels, values, planes, limits)
    tails, heads = ends.T.copy()
    parts = components(len(lengths), tails, heads, votes == _TOUCH)
    tails, heads = parts[tails], parts[heads]
    apart = tails != heads
    tails, heads = tails[apart], heads[apart]
    keys = np.minimum(tails, heads).astype(np.int64) * len(lengths) + np.maximum(tails, heads)
    pair = np.unique(keys, return_inverse=True)[1]
    joined = (np.bincount(pair, votes[apart]) > 0)[pair]
    pieces = components(int(parts.max(initial=-1)) + 1, tails, heads, joined)[parts]
    return runs, pieces, np.bincount(pieces, lengths).astype(np.int64)


@kernel
def _crossings(
    labels: Ints, values: Floats, planes: Floats, limits: Floats
) -> tuple[Ints, Ints, Ints, Floats]:
    """The runs along the rows, their lengths, and pairs of them with a vote on joining."""
    rows, columns = labels.shape
    runs, lengths = np.empty((rows, columns), np.int32), np.empty(labels.size, np.int32)
    ends, votes = np.empty((2 * labels.size, 2), np.int32), np.empty(2 * labels.size)
    # For each label, where it was last seen on this row and on each column.
    base, slots = _column_slots(labels, len(planes))
    left, above = np.full(len(planes), -1, np.int64), np.full(slots, -1, np.int32)
    run, count = -1, 0
    for i in range(rows):
        end, up = 0, max(i - 1, 0)
        while end < columns:
            start, label = end, labels[i, end]
            while end < columns and labels[i, np.uint32(end)] == label:
                end += 1
            run += label >= 0
            for j in range(start, end):
                runs[i, np.uint32(j)] = run if label >= 0 else -1
            if label < 0:
                continue
            lengths[run], last, touched = end - start, left[label] - i * columns, -1
            left[label] = i * columns + end - 1
            if last >= 0:
                ends[count, 0], ends[count, 1] = runs[i, last], run
                votes[count] = _vote(values, planes[label], i, wide(last), i, start, limits[label])
                count += 1
            for j in range(start, end):
                slot = np.uint64(base[label] + j)
                last, above[slot] = above[slot], i
                if last < 0 or (last == up and runs[np.uint32(up), np.uint32(j)] == touched):
                    continue
                ends[count, 0], ends[count, 1], votes[count] = runs[last, j], run, _TOUCH
                if last == up:
                    touched = runs[up, j]
                else:
                    votes[count] = _vote(values, planes[label], wide(last), j, i, j, limits[label])
                count += 1
    return runs, lengths[: run + 1], ends[:count], votes[:count]


@kernel
def _column_slots(labels: Ints, count: int) -> tuple[NDArray[np.int64], int]:
    """A place `base[label] + j` for each column that a label spans, and the number of places."""
    first, last = np.full(count, labels.shape[1], np.int64), np.full(count, -1, np.int64)
    for i in range(len(labels)):
        previous = -1
        for j in range(labels.shape[1] + 1):
            label = labels[i, np.uint32(j)] if j < labels.shape[1] else -1
            if label != previous and label >= 0:
                first[label] = min(first[label], j)
            if label != previous and previous >= 0:
                last[previous] = max(last[previous], j)
            previous = label
    slots = 0
    for label in range(count):
        first[label], slots = slots - first[label], slots + max(last[label] - first[label], 0)
    return first, slots


@kernel
def _vote(
    values: Floats, plane: Floats, top: int, left: int, bottom: int, right: int, limit: float
) -> float:
    """For or against the plane going on between two samples. Narrow gaps count most."""
    weight = 1 / (bottom - top + right - left)
    down = int(bottom > top)
    for i in range(top + down, bottom + 1 - down):
        for j in range(left + 1 - down, right + down):
            if values[i, j] < plane[0] + plane[1] * i + plane[2] * j - limit:
                return -weight
    return weight
