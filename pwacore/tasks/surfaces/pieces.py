"""Splitting a label where the frame shows that its plane does not go on."""

import numpy as np

from pwacore.graph.components import components
from pwacore.regression.moments import Triple
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import bare_kernel, kernel, wide
from pwacore.tasks.surfaces.runs import Runs

_TOUCH = 0.0  # the vote of two runs that lie one above the other


def split_at_gaps(runs: Runs, values: Floats, planes: Floats, limits: Floats) -> Ints:
    """The piece of each run.

    Where a label breaks off and comes back on a row or a column, its plane may go on in between:
    in a hole, or behind something. It does not if a sample there lies over its limit beyond the
    plane, as in a groove. Two connected parts are one piece if most such gaps between them say so.
    """
    count = len(runs.rows)
    tails, heads, votes = _crossings(runs, values, planes, limits)
    parts = components(count, tails, heads, votes == _TOUCH)
    tails, heads = parts[tails], parts[heads]
    apart = tails != heads
    tails, heads = tails[apart], heads[apart]
    keys = np.minimum(tails, heads).astype(np.int64) * count + np.maximum(tails, heads)
    pair = np.unique(keys, return_inverse=True)[1]
    joined = (np.bincount(pair, votes[apart]) > 0)[pair]
    return components(int(parts.max(initial=-1)) + 1, tails, heads, joined)[parts]


@kernel
def _crossings(
    runs: Runs, values: Floats, planes: Floats, limits: Floats
) -> tuple[Ints, Ints, Floats]:
    """Pairs of runs with one label that follow each other on a row or a column, with a vote."""
    most = 2 * values.size
    tails, heads, votes, count = (
        np.empty(most, np.int32),
        np.empty(most, np.int32),
        np.empty(most),
        0,
    )
    # For each label its latest run, and its latest on each column that it spans.
    base, slots = _column_slots(runs, len(planes))
    latest, above = np.full(len(planes), -1, np.int32), np.full(slots, -1, np.int32)
    for run in range(len(runs.rows)):
        i, j, stop, label = (
            wide(runs.rows[run]),
            wide(runs.starts[run]),
            runs.stops[run],
            runs.labels[run],
        )
        last, latest[label] = latest[label], run
        plane = planes[label, 0], planes[label, 1], planes[label, 2]
        if last >= 0 and runs.rows[last] == i:
            tails[count], heads[count] = last, run
            votes[count] = _vote(values, plane, i, wide(runs.stops[last] - 1), i, j, limits[label])
            count += 1
        while j < stop:
            last, onward = above[base[label] + j], j + 1
            if last >= 0:
                top = wide(runs.rows[last])
                tails[count], heads[count], votes[count] = last, run, _TOUCH
                if top == i - 1:
                    onward = runs.stops[last]
                else:
                    votes[count] = _vote(values, plane, top, j, i, j, limits[label])
                count += 1
            j = onward
        for slot in range(np.uint64(base[label] + runs.starts[run]), np.uint64(base[label] + stop)):
            above[slot] = run
    return tails[:count], heads[:count], votes[:count]


@kernel
def _column_slots(runs: Runs, count: int) -> tuple[Ints, int]:
    """A place `base[label] + j` for each column that a label spans, and the number of places."""
    first, last = np.full(count, 2**30, np.int32), np.full(count, 0, np.int32)
    for run in range(len(runs.rows)):
        label = runs.labels[run]
        first[label] = min(first[label], runs.starts[run])
        last[label] = max(last[label], runs.stops[run])
    slots = 0
    for label in range(count):
        first[label], slots = slots - first[label], slots + max(last[label] - first[label], 0)
    return first, slots


@bare_kernel
def _vote(
    values: Floats, plane: Triple, top: int, left: int, bottom: int, right: int, limit: float
) -> float:
    """For or against the plane going on between two samples. Narrow gaps count most."""
    weight, down = 1 / (bottom - top + right - left), int(bottom > top)
    for i in range(top + down, bottom + 1 - down):
        for j in range(left + 1 - down, right + down):
            if values[np.uint64(i), np.uint64(j)] < plane[0] + plane[1] * i + plane[2] * j - limit:
                return -weight
    return weight
