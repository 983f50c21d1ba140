"""Colours for regions and holes, and ranges for colour scales."""

import itertools

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import hsv_to_rgb
from scipy import sparse

from pwacore.runtime.arrays import Floats, Ints

HOLE = (0.68, 0.68, 0.68)
# The strong colours of tab20, then the pale ones. Grey is left out: it marks holes.
_PALETTE = colormaps["tab20"]([i for i in (*range(0, 20, 2), *range(1, 20, 2)) if i // 2 != 7])
# For each of them, those that the eye could take for it.
_ALIKE = [
    set(np.flatnonzero(np.linalg.norm(_PALETTE - colour, axis=1) < 0.3).tolist())
    for colour in _PALETTE
]
_ROTATIONS = [np.roll(range(len(_PALETTE)), -turn).tolist() for turn in range(len(_PALETTE))]
_GOLDEN_RATIO = 0.618034
_MOST_COLOURED = 5_000  # in a picture with more regions, the rest are specks of a few pixels


def region_colours(slices: Ints) -> Floats:
    """RGB for labels shaped `(slices, rows, columns)`. Regions that touch in a slice differ."""
    neighbours = _touching(slices)
    degrees = np.diff(neighbours.indptr)
    present = np.unique(slices[slices >= 0])
    chosen = np.full(len(degrees), -1)
    # Greedy colouring, with a first choice that rotates so that the whole palette is used.
    order = present[np.argsort(-degrees[present], kind="stable")]
    for turn, region in enumerate(order[:_MOST_COLOURED].tolist()):
        around = neighbours.indices[neighbours.indptr[region] : neighbours.indptr[region + 1]]
        taken = set(chosen[around].tolist())
        rotated = _ROTATIONS[turn % len(_PALETTE)]
        unlike = (colour for colour in rotated if taken.isdisjoint(_ALIKE[colour]))
        choices = itertools.chain(unlike, rotated, itertools.count(len(_PALETTE)))
        chosen[region] = next(colour for colour in choices if colour not in taken)
    chosen[order[_MOST_COLOURED:]] = order[_MOST_COLOURED:] % len(_PALETTE)
    spare = [hsv_to_rgb((i * _GOLDEN_RATIO % 1, 1, 0.6)) for i in range(chosen.max() + 1)]
    palette = np.array([*_PALETTE[:, :3], *spare, HOLE])
    colours: Floats = palette[np.where(slices >= 0, chosen[slices], -1)]
    return colours


def _touching(slices: Ints) -> sparse.csr_array:
    """The adjacency matrix of regions that share a side or a corner."""
    pairs = []
    for first, second in (
        (slices[:, :, :-1], slices[:, :, 1:]),
        (slices[:, :-1], slices[:, 1:]),
        (slices[:, :-1, :-1], slices[:, 1:, 1:]),
        (slices[:, :-1, 1:], slices[:, 1:, :-1]),
    ):
        differ = (first != second) & (first >= 0) & (second >= 0)
        pairs += [(first[differ], second[differ]), (second[differ], first[differ])]
    rows, columns = np.concatenate(pairs, axis=1)
    count = max(int(slices.max()) + 1, 1)
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(count, count))


def robust_range(values: Floats) -> tuple[float, float]:
    """A range that is never empty, and that a few outliers do not stretch."""
    known = values[np.isfinite(values)]
    if known.size == 0:
        return 0.0, 1.0
    low, high = np.percentile(known, [0.5, 99.5])
    if low == high:
        low, high = known.min(), known.max()
    margin = 0.0 if low < high else abs(low) / 10 or 1.0
    return float(low - margin), float(high + margin)
