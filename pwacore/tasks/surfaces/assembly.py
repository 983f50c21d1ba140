"""From the regions of a grid of cells to the surfaces of the frame."""

import numpy as np

from pwacore.graph.components import keep, renumber
from pwacore.regression.moments import planes_of
from pwacore.runtime.arrays import Floats, Ints
from pwacore.tasks.surfaces.boundaries import lift
from pwacore.tasks.surfaces.cells import Cells
from pwacore.tasks.surfaces.clutter import is_clutter
from pwacore.tasks.surfaces.joining import FOR_NO_STEP, join
from pwacore.tasks.surfaces.levels import split_stairs
from pwacore.tasks.surfaces.moments import COUNT, moments_of, trimmed_moments
from pwacore.tasks.surfaces.pieces import split_at_gaps
from pwacore.tasks.surfaces.runs import paint, runs_of

# In resolutions:
_LIMIT = 2.5  # the furthest that a single sample lies from its surface
_DOUBT = 0.9  # two planes closer than this are not told apart by a sample
_GROOVE = 1.1  # a sample this far beyond a plane shows that the plane does not go on
_WALL = 0.05  # of the frame: a surface that large may be warped, and gets a resolution of its own
_PER_ERROR = 2.5  # that resolution, in mean errors
_MAY_GROW = 0.7  # of the least size: a coarse region that large may reach it at full resolution


def assemble(
    frame: Floats,
    cells: Cells,
    regions: Ints,
    tolerance: float,
    resolution: float,
    min_size: int,
    focal: float,
    last: Ints | None = None,
) -> tuple[Ints, Floats]:
    """The labels of the surfaces of `frame`, from the largest down, and their planes.

    `regions` labels the cells. No part lies further than `tolerance` from its surface, and
    `resolution` is the least difference that is more than noise. Angles are judged only in inverse
    depth, as a camera with that `focal` length sees them; it is 0 for other data. `last` has the
    labels that the cells had in the last frame.
    """
    limit, doubt, coarse = _LIMIT * resolution, _DOUBT * resolution, cells.values
    moments = trimmed_moments(regions, coarse, limit)
    surface_of = join(
        regions, coarse, moments, tolerance, resolution, focal / cells.size, _most_of(regions, last)
    )
    labels = renumber(regions, surface_of)
    moments = trimmed_moments(labels, coarse, limit)
    large = moments[:, COUNT] * cells.samples_per_cell >= _MAY_GROW * min_size
    planes = planes_of(moments[large])
    labels = keep(labels, large)
    most = tolerance / FOR_NO_STEP
    own = (_PER_ERROR * _errors_of_walls(labels, coarse, planes)).clip(
        resolution, max(most, resolution)
    )
    labels, planes = lift(labels, coarse, frame, cells.size, planes, doubt, _LIMIT * own)
    if focal and (split := split_stairs(labels, frame, planes, resolution)) is not None:
        labels, planes = split, planes_of(moments_of(runs_of(split), frame))
        own = np.r_[own, np.full(len(planes) - len(own), resolution)]
    runs = runs_of(labels)
    pieces = split_at_gaps(runs, frame, planes, _GROOVE * own)
    large = np.bincount(pieces, runs.stops - runs.starts) >= min_size
    runs = runs.renumbered(keep(pieces, large))
    moments = moments_of(runs, frame)
    planes = planes_of(moments)
    allowed = np.where(moments[:, COUNT] >= _WALL * frame.size, most, resolution)
    flat = np.flatnonzero(~is_clutter(runs, frame, moments, planes, allowed, focal))
    order = flat[np.argsort(-moments[flat, COUNT], kind="stable")]
    rank = np.full(len(planes), -1, np.int32)
    rank[order] = np.arange(len(order))
    labels.fill(-1)
    paint(runs.renumbered(rank[runs.labels]), labels)
    return labels, planes[order]


def _most_of(regions: Ints, last: Ints | None) -> Ints:
    """For each region, the label that most of its cells had; −1 for none."""
    former = np.full(int(regions.max()) + 1, -1, np.int32)
    if last is not None:
        known, width = regions >= 0, int(last.max()) + 2
        keys = regions[known].astype(np.int64) * width + last[known] + 1
        keys, counts = np.unique(keys, return_counts=True)
        region, label = np.divmod(keys, width)
        most = counts > np.bincount(region, counts)[region] / 2
        former[region[most]] = label[most] - 1
    return former


def _errors_of_walls(labels: Ints, values: Floats, planes: Floats) -> Floats:
    """The mean error of each large surface, from every other cell; 0 for the small ones."""
    i, j = (2 * axis for axis in np.nonzero(labels[::2, ::2] >= 0))
    own = labels[i, j]
    errors = np.abs(values[i, j] - planes[own, 0] - planes[own, 1] * i - planes[own, 2] * j)
    counts = np.bincount(own, minlength=len(planes))
    means = np.bincount(own, errors, len(planes)) / counts.clip(1)
    return np.where(4 * counts >= _WALL * labels.size, means, 0.0)
