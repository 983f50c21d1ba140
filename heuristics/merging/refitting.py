"""Bringing the table of regions up to date with their samples, and splitting poor regions."""

import numpy as np

from pwacore.regression.summaries import ERROR, LEVEL, MASS, SLOPE, Axes, solve
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel, vector_kernel

PARTS = 8
"""`split` cuts across at most three axes."""

_MOST_DRAWN = 4096
# The scatter of a sample about itself. It keeps the systems of thin regions regular.
_EXTENT = 1e-3


@vector_kernel
def refit(
    table: Floats,
    first: int,
    last: int,
    members: Ints,
    starts: Ints,
    points: Ints,
    values: Floats,
    weights: Floats,
    steps: int,
    axes: Axes,
) -> None:
    """Summarise regions `first` to `last` anew, improving the planes that their rows hold.

    A large region is judged by about `6 √size` of its samples, evenly drawn.
    """
    ndim, channels = len(axes), values.shape[1]
    centre, scatter = SLOPE + ndim, SLOPE + 2 * ndim
    # Rows: the centred coordinates, ones, the residual, the weight, and one to work in.
    design, system = np.empty((ndim + 4, _MOST_DRAWN)), np.empty((ndim + 1, ndim + 2))
    drawn, weight = np.empty(_MOST_DRAWN, np.uint32), ndim + 2
    for region in range(first, last):
        size = starts[region + 1] - starts[region]
        count = min(size, int(64 + 6 * np.sqrt(size)), _MOST_DRAWN)
        stride, mass = size / count, 0.0
        for i in range(count):
            jitter = (i * 40503 & 65535) / 65536
            drawn[i] = members[starts[region] + int((i + jitter) * stride)]
            design[weight, i], design[ndim, i] = weights[drawn[i]] * stride, 1.0
            mass += design[weight, i]
        rows = range(region * channels, (region + 1) * channels)
        for j in range(ndim):
            middle = 0.0
            for i in range(count):
                design[j, i] = points[drawn[i], j]
                middle += design[j, i] * design[weight, i]
            middle /= mass
            for i in range(count):
                design[j, i] -= middle
            for row in rows:
                table[row, LEVEL] += table[row, SLOPE + j] * (middle - table[row, centre + j])
                table[row, centre + j] = middle
            for k in range(j + 1):
                total = _dot(design, j, k, weight, count) + (_EXTENT * mass if j == k else 0.0)
                for row in rows:
                    table[row, scatter + j * ndim + k] = table[row, scatter + k * ndim + j] = total
        for row in rows:
            for i in range(count):
                design[ndim + 1, i] = values[drawn[i], row - region * channels]
            _descend(table, row, design, count, mass, steps, system, axes)


@vector_kernel
def _descend(
    table: Floats,
    row: int,
    design: Floats,
    count: int,
    mass: float,
    steps: int,
    system: Floats,
    axes: Axes,
) -> None:
    """Take `steps` of reweighted least squares towards the plane of least absolute error.

    A row without mass has no plane yet, and starts with plain least squares.
    """
    ndim = len(axes)
    residual, weight, trust = ndim + 1, ndim + 2, ndim + 3
    for j in range(ndim + 1):
        system[j, ndim + 1] = table[row, LEVEL if j == ndim else SLOPE + j]
    stretch, error = 1.0, 0.0
    for step in range(steps + 1):
        error = 0.0
        for i in range(count):
            change = 0.0
            for j in range(ndim + 1):
                change += system[j, ndim + 1] * design[j, i]
            design[residual, i] -= stretch * change
            error += design[weight, i] * abs(design[residual, i])
        if step == steps or error <= 1e-13 * mass * abs(table[row, LEVEL]) + 1e-200:
            break
        if abs(error - table[row, ERROR]) <= 1e-9 * error:  # the region has not changed
            break
        plain = step == 0 and table[row, MASS] == 0
        floor = 1e30 if plain else 0.1 * error / mass
        for i in range(count):
            design[trust, i] = design[weight, i] * floor / max(abs(design[residual, i]), floor)
        for j in range(ndim + 1):
            for k in range(ndim + 2):
                system[j, k] = system[k, j] if k < j else _dot(design, j, k, trust, count)
        for j in range(ndim):
            system[j, j] += 1e-5 * system[ndim, ndim]
        solve(system, (0, *axes))
        stretch = 1.0 if plain or count <= ndim + 1 else 1.5  # reweighting falls short
        for j in range(ndim + 1):
            table[row, LEVEL if j == ndim else SLOPE + j] += stretch * system[j, ndim + 1]
    table[row, MASS], table[row, ERROR] = mass, error


@vector_kernel
def _dot(design: Floats, a: int, b: int, c: int, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += design[a, i] * design[b, i] * design[c, i]
    return total


@kernel
def split(labels: Ints, chosen: Bools, centres: Floats, points: Ints) -> None:
    """Cut the `chosen` regions at their `centres`. Label `k` becomes `k · PARTS + part`."""
    for i in range(len(labels)):
        label, part = np.uint32(labels[i]), 0
        if chosen[label]:
            for j in range(points.shape[1]):
                part = 2 * part + (points[i, j] > centres[label, j])
        labels[i] = label * PARTS + part % PARTS
