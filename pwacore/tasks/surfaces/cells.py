"""A frame on a coarse grid of square cells, with one value at the centre of each."""

import math
from dataclasses import dataclass

import numpy as np

from pwacore.graph.lattice import Lattice
from pwacore.graph.stencils import grid_offsets
from pwacore.problem.problem import Problem
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel
from pwacore.solving.budget import Budget
from pwacore.solving.registry import find_heuristic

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
        means, nearest = _summarise(frame, size)
        known = ~np.isnan(nearest)
        if _is_filled(known) or min(known.shape) < 2 * _FEWEST_ACROSS:
            break
        size += max(size // 2, 1)
    apart = np.abs(means - nearest)
    scatter = quantile(apart[~np.isnan(apart)], _PLAIN)
    samples = frame.size - np.count_nonzero(np.isnan(frame))
    return Cells(
        np.where(apart <= _EDGE * scatter, means, nearest),
        size,
        scatter,
        float(samples / np.count_nonzero(known)),
    )


def fit_cells(values: Floats, penalty: float, budget: Budget) -> Ints:
    """The regions of a 2D array; −1 where it is NaN."""
    lattice = Lattice(~np.isnan(values), grid_offsets(2))
    samples, costs = values[lattice.inside][:, None], np.full(lattice.n_edges, penalty)
    problem = Problem(lattice, samples, np.ones(lattice.size), costs, planar=True)
    regions = np.full(lattice.shape, -1, np.int32)
    regions[lattice.inside] = find_heuristic("quick-merging")(problem).propose(None, budget)
    return regions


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
def _summarise(frame: Floats, size: int) -> tuple[Floats, Floats]:
    """For each cell two estimates at its centre: a mean, and the nearest sample.

    The mean is over pairs of opposite samples, so holes do not bias it on a slope.
    """
    height, width = frame.shape
    rows, columns, middle = -(-height // size), -(-width // size), (size - 1) / 2
    means, nearest = np.empty((rows, columns)), np.empty((rows, columns))
    offsets = np.empty((rows, columns, 2))
    for row in range(rows):
        for column in range(columns):
            top, left = row * size, column * size
            total, count = 0.0, 0
            if top + size <= height and left + size <= width:
                for i in range((size + 1) // 2):
                    for j in range(size):
                        pair = frame[np.uint32(top + i), np.uint32(left + j)]
                        pair += frame[np.uint32(top + size - 1 - i), np.uint32(left + size - 1 - j)]
                        if pair == pair:
                            total, count = total + pair, count + 2
            means[row, column] = total / count
            at_i, at_j = min(size // 2, height - 1 - top), min(size // 2, width - 1 - left)
            if np.isnan(frame[top + at_i, left + at_j]):
                least = np.inf
                for i in range(min(size, height - top)):
                    for j in range(min(size, width - left)):
                        distance = abs(i - middle) + abs(j - middle)
                        if distance < least and not np.isnan(frame[top + i, left + j]):
                            least, at_i, at_j = distance, i, j
            nearest[row, column] = frame[top + at_i, left + at_j]
            offsets[row, column, 0], offsets[row, column, 1] = at_i - middle, at_j - middle
    return means, _recentre(nearest, offsets, size)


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
                slope, own = np.inf, offsets[row, column, axis]
                for sense in (-1, 1):
                    i, j = row + sense * (1 - axis), column + sense * axis
                    if 0 <= i < rows and 0 <= j < columns:
                        side = (samples[i, j] - value) / (sense * size + offsets[i, j, axis] - own)
                        slope = side if abs(side) < abs(slope) else slope
                if slope < np.inf:
                    centred[row, column] -= slope * own
    return centred
