"""The functions on a region that are straight along every line: the line model's freedom."""

import numpy as np

from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel, wide

# The simplex method costs about samples · parameters², so this caps the parameters.
_MOST_WORK = 3e8
_PRIME = 2.0**25 - 39  # products of two remainders are exact in floats


@kernel
def local_neighbours(members: Ints, neighbours: Ints, slot: Ints) -> Ints:
    """`neighbours` within `members`, in their numbering. `slot` is scratch and stays all −1."""
    for i in range(len(members)):
        slot[members[i]] = i
    local = np.empty((len(members), neighbours.shape[1]), np.int32)
    for i in range(len(members)):
        for k in range(neighbours.shape[1]):
            other = neighbours[members[i], k]
            local[i, k] = slot[other] if other >= 0 else -1
    for i in range(len(members)):
        slot[members[i]] = -1
    return local


@kernel
def straight_basis(local: Ints) -> tuple[Floats, Bools]:
    """Functions `(parameters, samples)` with no second difference on the region.

    Two known samples of a triple give the third. When nothing more follows, the next sample becomes
    a parameter; triples that disagree afterwards eliminate one each. Also returned: the samples in
    no triple, which are free and left out. On a ragged region some functions can be missing, so a
    bound must check their number against `count_straight`.
    """
    loose = _in_no_triple(local)
    rows, count, _ = _spread(local, loose, 0.0)
    count = _eliminate(local, rows, count)
    basis = np.empty((count, len(local)))
    for j in range(count):
        for i in range(len(local)):
            basis[j, i] = rows[i, j]
    return basis, loose


@kernel
def count_straight(local: Ints) -> int:
    """At least the true number of functions in `straight_basis`, and nearly always just that.

    It takes the same steps modulo a prime: there nothing is rounded, and a rank can only fall.
    """
    rows, count, complete = _spread(local, _in_no_triple(local), _PRIME)
    curvature = np.empty(count)
    for i in range(len(local) if complete else 0):
        for k in range(0, local.shape[1], 2):
            first, last, drop = local[i, k], local[i, k + 1], -1
            for j in range(count if min(first, last) >= 0 else 0):
                curvature[j] = _wrap(rows[first, j] - 2 * rows[i, j] + rows[last, j], _PRIME)
                drop = j if curvature[j] else drop
            if drop >= 0:
                count -= 1
                for sample in range(len(local)):
                    factor = rows[sample, drop]
                    for j in range(count + 1):
                        rest = rows[sample, j] * curvature[drop] - factor * curvature[j]
                        rows[sample, j] = _wrap(rest, _PRIME)
                    rows[sample, drop] = rows[sample, count]
    return count if complete else len(local)


@kernel
def largest_curvature(local: Ints, values: Floats) -> float:
    """The largest second difference of `values` within the region."""
    largest = 0.0
    for i in range(len(local)):
        for k in range(0, local.shape[1], 2):
            if local[i, k] >= 0 and local[i, k + 1] >= 0:
                curvature = abs(values[local[i, k]] - 2 * values[i] + values[local[i, k + 1]])
                largest = max(largest, curvature) if curvature == curvature else np.inf
    return largest


@kernel
def _in_no_triple(local: Ints) -> Bools:
    loose = np.ones(len(local), np.bool_)
    for i in range(len(local)):
        for k in range(0, local.shape[1], 2):
            if local[i, k] >= 0 and local[i, k + 1] >= 0:
                loose[i] = loose[local[i, k]] = loose[local[i, k + 1]] = False
    return loose


@kernel
def _wrap(value: float, modulus: float) -> float:
    return float(value - modulus * np.floor(value / modulus)) if modulus else value


@kernel
def _spread(local: Ints, loose: Bools, modulus: float) -> tuple[Floats, int, bool]:
    """Each sample in terms of the parameters, their number, and whether that is below the cap."""
    size = len(local)
    most = max(8, int(np.sqrt(_MOST_WORK / size)))
    known, queue = loose.copy(), np.empty(size, np.int32)
    rows = np.zeros((size, 12))
    count, complete = wide(0), True
    for seed in range(size):
        if known[seed]:
            continue
        if count == most:
            complete = False
        else:
            if count == rows.shape[1]:
                narrow, rows = rows, np.zeros((size, 2 * count))
                for i in range(size):
                    for j in range(count):
                        rows[i, j] = narrow[i, j]
            rows[seed, count] = 1.0
            count += 1
        _propagate(local, rows, int(count), known, queue, seed, modulus)
    return rows, int(count), complete


@kernel
def _propagate(
    local: Ints, rows: Floats, count: int, known: Bools, queue: Ints, seed: int, modulus: float
) -> None:
    half = (modulus + 1) / 2
    queue[0], known[seed] = seed, True
    done, end = 0, 1
    while done < end:
        i = queue[done]
        done += 1
        for k in range(local.shape[1]):
            near = local[i, k]
            if near < 0:
                continue
            far, back = local[near, k], local[i, k ^ 1]
            if known[near] and back >= 0 and not known[back]:
                for j in range(count):
                    rows[back, j] = _wrap(2 * rows[i, j] - rows[near, j], modulus)
                queue[end], known[back] = back, True
                end += 1
            if far >= 0 and known[near] != known[far]:
                new = far if known[near] else near
                for j in range(count):
                    if new == far:
                        rows[far, j] = _wrap(2 * rows[near, j] - rows[i, j], modulus)
                    else:
                        rows[near, j] = _wrap((rows[i, j] + rows[far, j]) * half, modulus)
                queue[end], known[new] = new, True
                end += 1


@kernel
def _eliminate(local: Ints, rows: Floats, count: int) -> int:
    """Drop a parameter for each triple that is not yet straight; return how many are left."""
    curvature = np.empty(count)
    for i in range(len(local)):
        for k in range(0, local.shape[1], 2):
            first, last = local[i, k], local[i, k + 1]
            if first < 0 or last < 0:
                continue
            drop, largest, scale = 0, 0.0, 1.0
            for j in range(count):
                curvature[j] = rows[first, j] - 2 * rows[i, j] + rows[last, j]
                scale = max(scale, abs(rows[i, j]))
                if abs(curvature[j]) > largest:
                    drop, largest = j, abs(curvature[j])
            if largest > 1e-9 * scale:
                count -= 1
                for sample in range(len(local)):
                    factor = rows[sample, drop] / curvature[drop]
                    if factor != 0:
                        for j in range(count + 1):
                            rows[sample, j] -= factor * curvature[j]
                    rows[sample, drop] = rows[sample, count]
    return count
