"""One penalty for a whole raster."""

import itertools
from collections.abc import Iterator

import numpy as np

from pwacore.model.fitting import GridModel
from pwacore.pipelines.rasters.layout import Grid
from pwacore.pipelines.rasters.source import Source
from pwacore.runtime.arrays import Floats
from pwacore.runtime.work.workers import Call, Workers

# The default grows with the relief. That of a whole country would drown its roofs.
_LONGEST_SIDE = 2048
_MOST_WINDOWS = 7
_GOLDEN = 0.6180339887498949


def choose_for_raster(source: Source, workers: Workers) -> float:
    """The median, by cells, of the default penalties of a few large windows spread over it.

    A raster that is one such window gets the very penalty that `fit` would choose.
    """
    answers = workers.results(itertools.islice(_probes(source), _MOST_WINDOWS))
    found = sorted((penalty, cells) for cells, penalty in answers)
    if not found:  # level ground, for which any will do
        return 1.0
    counted = np.cumsum([cells for _, cells in found])
    return float(found[int(np.searchsorted(counted, counted[-1] / 2))][0])


def _probes(source: Source) -> Iterator[tuple[int, Call]]:
    """The windows that are neither empty nor level, each with its number of cells."""
    grid = Grid.of_equal_parts(source.cells.shape, _LONGEST_SIDE)
    indices = list(grid)
    for turn in np.argsort((np.arange(len(grid)) * _GOLDEN + 0.5) % 1):
        y = source.read(grid[indices[turn]])
        if (cells := int(np.count_nonzero(np.isfinite(y)))) and np.nanmin(y) < np.nanmax(y):
            yield cells, (_default_penalty, (y,))


def _default_penalty(y: Floats) -> object:
    return GridModel(y).penalty
