"""A summary of each region from which the cost of any merger follows in constant time.

A table has one row per region and channel, `region · channels + channel`. A row holds the region's
mass (its total weight), its absolute error, its plane's level at its centre, then a slope per
axis, the centre, and the scatter matrix about the centre.

Kernels take the number of axes as the length of a tuple, `axes`, so that the compiler knows it and
unrolls their loops.
"""

import numpy as np

from pwacore.runtime.arrays import Floats
from pwacore.runtime.jit import kernel

MASS, ERROR, LEVEL, SLOPE = 0, 1, 2, 3
Axes = tuple[int, ...]

# (mean absolute deviation)² / mean square: 0.64 for noise, 0.75 for a ramp and 1 for a step.
_SHAPE = 0.75


def row_length(ndim: int) -> int:
    return SLOPE + 2 * ndim + ndim * ndim


@kernel
def solve(system: Floats, axes: Axes) -> None:
    """Solve a positive definite system; its last column, the right side, becomes the solution."""
    size = len(axes)
    for pivot in range(size):
        inverse = 1 / (system[pivot, pivot] + 1e-300)
        for column in range(pivot + 1, size + 1):
            system[pivot, column] *= inverse
        for row in range(size):
            if row != pivot:
                for column in range(pivot + 1, size + 1):
                    system[row, column] -= system[row, pivot] * system[pivot, column]


@kernel
def join(table: Floats, a: int, b: int, out: int, steps: int, system: Floats, axes: Axes) -> float:
    """Put the plane and error of the union of rows `a` and `b` in `out`; return the error's rise.

    A part whose plane moves by a mean square `D` has the error `√(E² + shape · mass² · D)`.
    Their sum is minimised by `steps` of reweighted least squares.
    """
    ndim = len(axes)
    centre, scatter = SLOPE + ndim, SLOPE + 2 * ndim
    mass_a, mass_b = table[a, MASS], table[b, MASS]
    share, error_a, error_b, shift_a = 0.5, 0.0, 0.0, 0.0
    for _ in range(steps):
        pull = share * mass_a / (share * mass_a + (1 - share) * mass_b)
        spring = pull * (1 - share) * mass_b
        miss = table[b, LEVEL] - table[a, LEVEL]
        for j in range(ndim):
            apart = spring * (table[b, centre + j] - table[a, centre + j])
            right = apart * miss
            for k in range(ndim):
                of_a = share * table[a, scatter + j * ndim + k]
                of_b = (1 - share) * table[b, scatter + j * ndim + k]
                right += of_a * table[a, SLOPE + k] + of_b * table[b, SLOPE + k]
                system[j, k] = of_a + of_b + apart * (table[b, centre + k] - table[a, centre + k])
            system[j, ndim] = right
        solve(system, axes)
        moved_a = moved_b = 0.0
        for j in range(ndim):
            miss -= system[j, ndim] * (table[b, centre + j] - table[a, centre + j])
            turn_a, turn_b = (
                system[j, ndim] - table[a, SLOPE + j],
                system[j, ndim] - table[b, SLOPE + j],
            )
            for k in range(ndim):
                at = scatter + j * ndim + k
                moved_a += turn_a * table[a, at] * (system[k, ndim] - table[a, SLOPE + k])
                moved_b += turn_b * table[b, at] * (system[k, ndim] - table[b, SLOPE + k])
        shift_a, shift_b = miss * (1 - pull), miss * pull
        moved_a, moved_b = (
            moved_a + mass_a * shift_a * shift_a,
            moved_b + mass_b * shift_b * shift_b,
        )
        error_a = np.sqrt(table[a, ERROR] * table[a, ERROR] + _SHAPE * mass_a * abs(moved_a))
        error_b = np.sqrt(table[b, ERROR] * table[b, ERROR] + _SHAPE * mass_b * abs(moved_b))
        trust_a, trust_b = mass_a * error_b + 1e-100, mass_b * error_a + 1e-100
        share = min(max(trust_a / (trust_a + trust_b), 1e-4), 1 - 1e-4)
    table[out, ERROR], table[out, LEVEL] = error_a + error_b, table[a, LEVEL] + shift_a
    for j in range(ndim):
        table[out, SLOPE + j] = system[j, ndim]
    return float(error_a + error_b - table[a, ERROR] - table[b, ERROR])


@kernel
def absorb(table: Floats, a: int, b: int, joined: int, axes: Axes) -> None:
    """Make row `a` the union of `a` and `b`, with the plane that `join` left in row `joined`."""
    ndim = len(axes)
    centre, scatter = SLOPE + ndim, SLOPE + 2 * ndim
    part = table[b, MASS] / (table[a, MASS] + table[b, MASS])
    for j in range(ndim):
        apart = part * table[a, MASS] * (table[b, centre + j] - table[a, centre + j])
        for k in range(ndim):
            at = scatter + j * ndim + k
            table[a, at] += table[b, at] + apart * (table[b, centre + k] - table[a, centre + k])
    table[a, MASS] += table[b, MASS]
    table[a, ERROR], table[a, LEVEL] = table[joined, ERROR], table[joined, LEVEL]
    for j in range(ndim):
        step = part * (table[b, centre + j] - table[a, centre + j])
        table[a, SLOPE + j] = table[joined, SLOPE + j]
        table[a, LEVEL] += step * table[joined, SLOPE + j]
        table[a, centre + j] += step
