"""The regions of a grid, grown from calm places, merged, and smoothed.

They roughly minimise the objective of `fit`. Its heuristics come closer in five times as long, but
the surfaces that are made of their regions are no better.
"""

import numpy as np

from pwacore.graph.components import keep, renumber
from pwacore.graph.contraction import merge
from pwacore.regression.moments import N_MOMENTS, add_sample, covariance, plane_of, planes_of
from pwacore.regression.summaries import row_length
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import bare_kernel, kernel, wide
from pwacore.tasks.surfaces.moments import moments_of
from pwacore.tasks.surfaces.runs import runs_of

# In penalties:
_REACH = 0.15  # of a growing plane; with more, regions differ from one video frame to the next
_SHARES = 0.3, 1.0  # at which mergers must pay, in the first round and in the second
_LEVELS = np.geomspace(0.15, 3, 6)  # of those, at which mergers are tried
_SMOOTHING = 0.05  # a boundary moves cell by cell, so the whole penalty would hold it fast

_CALM = np.array([0.25, 1.0, np.inf])  # curvatures of seeds, in reaches, one scan for each
_FIRST_FIT, _REFIT = 9, 1.3  # a plane is fitted at this size, and whenever it has grown that much
_ABSOLUTE = 0.8  # the mean absolute value of normal noise
_EXTENT = 1e-3  # the scatter of a cell about itself, which keeps thin regions regular
_STEPS = 2  # of reweighting in a merger
_ROW_LENGTH = row_length(2)
_AXES = 0, 2  # only their number counts here


def grow_regions(values: Floats, penalty: float) -> Ints:
    """Labels from 0 for a 2D array, and −1 where it is NaN."""
    framed = np.full((values.shape[0] + 2, values.shape[1] + 2), np.nan)
    framed[1:-1, 1:-1] = values
    labels = _grow(framed, _REACH * penalty, _CALM)
    for share in _SHARES:
        moments, pairs = moments_of(runs_of(labels), framed), touching(labels)
        table, rule = _summaries(moments), (_LEVELS * share * penalty, share * penalty)
        roots = merge(table, table[:0], 1, pairs, np.ones(len(pairs)), *rule, _STEPS, _AXES)
        labels = renumber(labels, keep(roots, roots == np.arange(len(roots))))
        planes = planes_of(moments_of(runs_of(labels), framed))
        _smooth(labels, framed, planes, _SMOOTHING * penalty)
    return keep(labels[1:-1, 1:-1], np.bincount(runs_of(labels).labels) > 0)


@kernel
def _grow(values: Floats, reach: float, calm: Floats) -> Ints:
    """The labels of regions that each take the cells within `reach` of their plane."""
    width, flat = values.shape[1], values.ravel()
    labels, curvatures = np.empty(values.size, np.int32), np.zeros(values.size)
    for at in range(values.size):
        labels[at] = -1 if flat[at] == flat[at] else -2
    for step in (1, width - 1, width, width + 1):
        behind, here, ahead = flat[: -2 * step], flat[step:-step], flat[2 * step :]
        sums = curvatures[step:-step]
        for at in range(len(here)):
            sums[at] += abs(behind[at] + ahead[at] - 2 * here[at]) / 4
    queue, moments = np.empty((values.size, 2), np.int32), np.empty((1, N_MOMENTS))
    count = 0
    for share in calm:
        for seed in range(values.size):
            if labels[seed] != -1 or not (curvatures[seed] <= share * reach or share == np.inf):
                continue
            top, left = divmod(seed, width)
            down, across = _slope(flat, seed, width, reach), _slope(flat, seed, wide(1), reach)
            level = flat[seed] - down * top - across * left
            for k in range(N_MOMENTS):
                moments[0, k] = 0
            queue[0, 0], queue[0, 1], labels[seed] = top, left, count
            done, end, due = 0, 1, float(_FIRST_FIT)
            while done < end:
                i, j = wide(queue[done, 0]), wide(queue[done, 1])
                add_sample(
                    moments, wide(0), 1.0, float(i), float(j), flat[np.uint64(i * width + j)]
                )
                done += 1
                if done >= due:
                    (level, down, across), due = plane_of(moments[0]), due * _REFIT
                for p, q in ((i - 1, j), (i, j - 1), (i, j + 1), (i + 1, j)):
                    near = np.uint64(p * width + q)
                    off = abs(level + down * p + across * q - flat[near])
                    joins = (labels[near] == -1) & (off <= reach)
                    queue[np.uint64(end), 0], queue[np.uint64(end), 1] = p, q
                    labels[near], end = count if joins else labels[near], end + joins
            count += 1
    for at in range(values.size):
        labels[at] = max(labels[at], -1)
    return labels.reshape(values.shape)


@bare_kernel
def _slope(values: Floats, at: int, step: int, reach: float) -> float:
    """The mean of the two differences if they agree; else the gentler, which leans on no jump."""
    behind, ahead = values[at] - values[at - step], values[at + step] - values[at]
    if abs(behind - ahead) <= 2 * reach:
        return float(behind + ahead) / 2
    gentler = behind if abs(behind) < abs(ahead) or np.isnan(ahead) else ahead
    return 0.0 if np.isnan(gentler) else float(gentler)


@kernel
def _summaries(moments: Floats) -> Floats:
    """The table of `regression.summaries`, with a spare row."""
    table = np.zeros((len(moments) + 1, _ROW_LENGTH))
    for k in range(len(moments)):
        sums = moments[k]
        count, (level, down, across), (ii, ij, jj) = sums[0], plane_of(sums), covariance(sums)
        squares = sums[9] - level * sums[3] - down * sums[7] - across * sums[8]
        error = _ABSOLUTE * np.sqrt(count * abs(squares))
        plane = sums[3] / count, down, across, sums[1] / count, sums[2] / count
        scatter = (ii + _EXTENT) * count, ij * count, ij * count, (jj + _EXTENT) * count
        for at, entry in enumerate((count, error, *plane, *scatter)):
            table[k, at] = entry
    return table


@kernel
def touching(labels: Ints) -> Ints:
    """The two labels at each edge between regions. A row's end counts as next to the next row."""
    flat, pairs, count = labels.ravel(), np.empty((2 * labels.size, 2), np.int32), 0
    for step in (1, labels.shape[1]):
        onward = flat[step:]
        for at in range(len(onward)):
            pairs[np.uint64(count), 0], pairs[np.uint64(count), 1] = flat[at], onward[at]
            count += (flat[at] != onward[at]) & (min(flat[at], onward[at]) >= 0)
    return pairs[:count]


@bare_kernel
def _smooth(labels: Ints, values: Floats, planes: Floats, penalty: float) -> None:
    """Each cell takes the cheapest label around it, in a scan forth and one back."""
    rows, columns = labels.shape
    for sense in (1, -1):
        for i in range(1 if sense > 0 else rows - 2, rows - 1 if sense > 0 else 0, sense):
            above, row, below = labels[i - 1], labels[i], labels[i + 1]
            for column in range(1, columns - 1):
                j = np.uint64(column if sense > 0 else columns - 1 - column)
                own, a, b = row[j], above[j], below[j]
                c, d = row[j - np.uint64(1)], row[j + np.uint64(1)]
                if own < 0 or (a == own) & (b == own) & (c == own) & (d == own):
                    continue
                least = np.inf
                for k in (own, a, b, c, d):
                    at = np.uint32(max(k, 0))
                    cost = abs(planes[at, 0] + planes[at, 1] * i + planes[at, 2] * j - values[i, j])
                    cost -= penalty * (int(a == k) + int(b == k) + int(c == k) + int(d == k))
                    better = (k >= 0) & (cost < least)
                    least, own = cost if better else least, k if better else own
                row[j] = own
