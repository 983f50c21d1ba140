"""Exact least-absolute-error regression on a dense basis, by the simplex method."""

import numpy as np

from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import bare_vector_kernel, kernel, vector_kernel, wide

_NEGLIGIBLE = 1e-9
_GOLDEN = 0.6180339887498949


@bare_vector_kernel
def weighted_select(keys: Floats, gains: Floats, ids: Ints, count: int, need: float) -> int:
    """The id at which the gains of the first `count` entries, in order of key, add up to `need`.

    The id of the largest key if they never do. Linear time; the arrays are overwritten.
    """
    while count > 1:
        # The answer tends to be among the first keys, so the split is biased towards them.
        at = count // 2
        if count > 12:
            for probe in (count // 4, count - 1 - count // 4):
                if keys[probe] < keys[at]:
                    at = probe
        split, chosen = keys[at], ids[at]
        before = level = 0.0
        for i in range(count):
            before += gains[i] if keys[i] < split else 0.0
            level += gains[i] if keys[i] == split else 0.0
        if before < need <= before + level:
            return int(chosen)
        side = 1.0 if need <= before else -1.0
        if side < 0:
            need -= before + level
        kept = np.uint64(0)
        for i in range(count):
            key = keys[i]
            keys[kept], gains[kept], ids[kept] = key, gains[i], ids[i]
            kept += np.uint64(side * key < side * split)
        if kept == 0:
            return int(chosen)
        count = wide(kept)
    return int(ids[0])


@vector_kernel
def least_absolute(
    table: Floats, residual: Floats, weights: Floats, hint: Floats, stop: Bools
) -> float:
    """Subtract from `residual` the mix of `table`'s rows that leaves the least `Σ weights · |·|`.

    The search starts from samples whose `hint` is small. `table` is overwritten with the tableau:
    row j moves the j-th interpolated sample and holds the others. The return value is a lower
    bound from the dual solution; it equals the error unless the search was stopped.
    """
    rank, size = table.shape
    held = _interpolate(table, residual, hint)
    jitter, signed = np.empty(size), np.empty(size)
    error = 0.0
    for i in range(size):
        error += abs(residual[i])
    # Ties would stall the pivots. The jitter is taken out again, and the bound never sees it.
    for i in range(size):
        spread = (i + 1) * (i + 2) * _GOLDEN
        jitter[i] = (spread - np.floor(spread) - 0.5) * 1e-10 * error / size
    for j in range(rank):
        if held[j] >= 0:
            jitter[held[j]] = 0.0
    for i in range(size):
        residual[i] += jitter[i]

    keys, gains, ids = np.empty(size), np.empty(size), np.empty(size, np.int32)
    rounds = 50 + 30 * rank
    while True:
        for i in range(size):
            sign = 1.0 if residual[i] > 0 else -1.0
            signed[i] = 0.0 if residual[i] == 0 else sign * weights[i]
        leaving, pull, overload = _steepest(table, held, signed, weights)
        rounds -= 1
        if leaving < 0 or rounds == 0 or stop[0]:
            break
        row, count, sense = table[leaving], 0, 1.0 if pull > 0 else -1.0
        for i in range(size):
            rate = sense * row[i]
            keys[count], gains[count], ids[count] = residual[i] / rate, 2 * signed[i] * rate, i
            count += int((signed[i] * rate > 0) & (abs(rate) > _NEGLIGIBLE))
        if count == 0:
            break
        held[leaving] = weighted_select(keys, gains, ids, count, abs(pull) - weights[held[leaving]])
        _pivot(table, residual, leaving, held[leaving])

    for j in range(rank):
        shift = jitter[held[j]] if held[j] >= 0 else 0.0
        for i in range(size):
            residual[i] += shift * table[j, i]
    bound = 0.0
    for i in range(size):
        residual[i] -= jitter[i]
        bound += signed[i] * residual[i]
    return max(bound / overload, 0.0)


@vector_kernel
def _steepest(
    table: Floats, held: Ints, signed: Floats, weights: Floats
) -> tuple[int, float, float]:
    """The held sample that is pulled hardest beyond its weight, its pull, and pull / weight."""
    leaving, strongest, overload = -1, 0.0, 1.0
    for j in range(len(held)):
        if held[j] >= 0:
            pull = 0.0
            for i in range(len(signed)):
                pull += table[j, i] * signed[i]
            if abs(pull) > overload * weights[held[j]]:
                leaving, strongest, overload = j, pull, abs(pull) / weights[held[j]]
    return (leaving if overload > 1 + 1e-10 else -1), strongest, overload


@kernel
def _interpolate(table: Floats, residual: Floats, hint: Floats) -> Ints:
    """Fit one sample exactly per row, and return them; −1 for a row that depends on the others."""
    rank, size = table.shape
    held = np.empty(rank, np.int32)
    floor = 1e-300
    for i in range(size):
        floor += 1e-6 * hint[i] / size
    for j in range(rank):
        largest = 0.0
        for i in range(size):
            largest = max(largest, abs(table[j, i]))
        held[j], score = -1, 0.0
        if largest > _NEGLIGIBLE:
            for i in range(size):
                reach = abs(table[j, i]) / largest
                if reach > 0.02 and reach > score * (hint[i] + floor):
                    held[j], score = i, reach / (hint[i] + floor)
            _pivot(table, residual, j, held[j])
    return held


@vector_kernel
def _pivot(table: Floats, residual: Floats, j: int, sample: int) -> None:
    row = table[j]
    scale = 1 / row[sample]
    for i in range(len(row)):
        row[i] *= scale
    row[sample] = 1.0
    for other in range(len(table) + 1):
        target = residual if other == len(table) else table[other]
        factor = target[sample]
        if other != j and factor != 0:
            for i in range(len(row)):
                target[i] -= factor * row[i]
