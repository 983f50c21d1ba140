"""A frame on a coarse grid of square cells, with one value at the centre of each."""

import math
from dataclasses import dataclass

import numpy as np

from pwacore.runtime.arrays import Bools, Floats
from pwacore.runtime.jit import kernel

_CELLS_ACROSS = 128
"""The smallest face that people label is then some cells wide. Time goes with its square."""
_LEAST_FILLED = 0.7  # of the cells where there are samples: with fewer, walls fall into pieces
_FEWEST_ACROSS = 8
_SPARSE = 0.6  # with a smaller share of its samples, a grid does not hold together
_PLAIN = 0.8  # the quantile of cells that is taken to hold no edge
_EDGE = 2.5  # times that quantile of the distance between a cell's mean and its middle sample


@dataclass(frozen=True, eq=False)
class Cells:
    values: Floats
    """NaN where a cell has no sample."""
    size: int = 1
    """The side of a cell in pixels."""
    scatter: float = 0.0
    """How far most samples lie from the mean of their cell."""
    samples_per_cell: float = 1.0
    """On average, in those that have any."""

    @property
    def is_sparse(self) -> bool:
        return self.samples_per_cell < _SPARSE * self.size**2


def coarsen(frame: Floats) -> Cells:
    """Means where they are safe, since they have less noise; single samples along edges."""
    size = max(round(math.sqrt(frame.size) / _CELLS_ACROSS), 1)
    while True:
        fields = _summarise(frame, size)
        known = fields[4] > 0
        if _is_filled(known) or min(known.shape) < 2 * _FEWEST_ACROSS:
            break
        size += max(size // 2, 1)
    means, nearest, samples = fields[0], _recentre(fields[1], fields[2:4], size), fields[4].sum()
    apart = np.abs(means - nearest)
    scatter = quantile(apart[~np.isnan(apart)], _PLAIN)
    return Cells(
        np.where(apart <= _EDGE * scatter, means, nearest),
        size,
        scatter,
        float(samples / np.count_nonzero(known)),
    )


def quantile(values: Floats, share: float) -> float:
    """Without interpolation, which saves most of the time; 0 if there are no values."""
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank]) if len(values) else 0.0


def _is_filled(known: Bools) -> bool:
    """Whether empty cells are real holes, and not just the gaps between sparse samples."""
    rows, columns = known.shape[0] // 2 * 2, known.shape[1] // 2 * 2
    quarters = [known[i:rows:2, j:columns:2] for i in (0, 1) for j in (0, 1)]
    occupied = np.count_nonzero(quarters[0] | quarters[1] | quarters[2] | quarters[3])
    return bool(np.count_nonzero(known) >= _LEAST_FILLED * 4 * occupied)


@kernel
def _summarise(frame: Floats, size: int) -> Floats:
    """For each cell: a mean, the sample nearest its centre, that one's two offsets, and a count.

    The mean is over pairs of opposite samples, so holes do not bias it on a slope.
    """
    (height, width), middle = frame.shape, (size - 1) / 2
    fields, sums = np.empty((5, -(-height // size), -(-width // size))), np.empty(width)
    for row in range(fields.shape[1]):
        top, high = row * size, min(size, height - row * size)
        for i in range(high):
            line = frame[top + i]
            for j in range(width):
                sums[j] = line[j] + (sums[j] if i else 0.0)
        for column in range(fields.shape[2]):
            left, broad, total = column * size, min(size, width - column * size), 0.0
            for j in range(broad):
                total += sums[np.uint64(left + j)]
            at_i, at_j = min(size // 2, high - 1), min(size // 2, broad - 1)
            count = paired = high * broad
            if np.isnan(total):
                total, count, paired = 0.0, 0, 0
                least = np.inf if np.isnan(frame[top + at_i, left + at_j]) else 0.0
                for i in range(high):
                    for j in range(broad):
                        value = frame[np.uint64(top + i), np.uint64(left + j)]
                        if value == value:
                            count, distance = count + 1, abs(i - middle) + abs(j - middle)
                            if distance < least:
                                least, at_i, at_j = distance, i, j
                            if not np.isnan(frame[top + high - 1 - i, left + broad - 1 - j]):
                                total, paired = total + value, paired + 1
            mean = total / paired if high == broad == size else np.nan
            found = mean, frame[top + at_i, left + at_j], at_i - middle, at_j - middle, float(count)
            for k in range(len(found)):
                fields[k, row, column] = found[k]
    return fields


@kernel
def _recentre(samples: Floats, offsets: Floats, size: int) -> Floats:
    """Follow the slope from each sample to the centre of its cell.

    A slope is the gentler of the two differences, so that it never leans on a jump.
    """
    rows, columns = samples.shape
    centred = np.empty((rows, columns))
    for row in range(rows):
        for column in range(columns):
            value = centred[row, column] = samples[row, column]
            for axis in range(2):
                slope, own = np.inf, offsets[axis, row, column]
                for sense in (-1, 1):
                    i, j = row + sense * (1 - axis), column + sense * axis
                    if 0 <= i < rows and 0 <= j < columns:
                        side = (samples[i, j] - value) / (sense * size + offsets[axis, i, j] - own)
                        slope = side if abs(side) < abs(slope) else slope
                if slope < np.inf:
                    centred[row, column] -= slope * own
    return centred
