"""From the regions of a grid of cells to the surfaces of the frame."""

import math

import numpy as np

from pwacore.problem.arrays import Bools, Floats, Ints
from pwacore.problem.jit import kernel
from pwacore.surfaces.boundaries import lift
from pwacore.surfaces.cells import Cells
from pwacore.surfaces.clutter import is_clutter
from pwacore.surfaces.joining import join
from pwacore.surfaces.moments import COUNT, planes_of, sum_moments, trimmed_moments
from pwacore.surfaces.pieces import split_at_gaps

# In resolutions:
_LIMIT = 2.5  # the furthest that a single sample lies from its surface
_DOUBT = 0.9  # two planes closer than this are not told apart by a sample
_GROOVE = 1.1  # a sample this far beyond a plane shows that the plane does not go on
_MAY_GROW = 0.7  # of the least size: a coarse region that large may reach it at full resolution


def assemble(
    frame: Floats,
    cells: Cells,
    regions: Ints,
    tolerance: float,
    resolution: float,
    min_size: int,
    is_depth: bool,
) -> tuple[Ints, Floats]:
    """The labels of the surfaces of `frame`, from the largest down, and their planes.

    `regions` labels the cells. No part lies further than `tolerance` from its surface, and
    `resolution` is the least difference that is more than noise. Angles are judged only in inverse
    depth, as a camera with a field of view of about 60° sees them, so that the surfaces do not
    depend on the intrinsics.
    """
    limit, doubt, coarse = _LIMIT * resolution, _DOUBT * resolution, cells.values
    focal = math.sqrt(frame.size) * is_depth
    moments = trimmed_moments(regions, coarse, int(regions.max()) + 1, limit)
    surface_of = join(regions, coarse, moments, tolerance, resolution, focal / cells.size)
    labels = _renumber(regions, surface_of)
    moments = trimmed_moments(labels, coarse, int(surface_of.max()) + 1, limit)
    large = moments[:, COUNT] * cells.samples_per_cell >= _MAY_GROW * min_size
    planes = planes_of(moments[large])
    labels, planes = lift(_keep(labels, large), coarse, frame, cells.size, planes, doubt, limit)
    runs, piece_of, sizes = split_at_gaps(labels, frame, planes, _GROOVE * resolution)
    large = sizes >= min_size
    labels = _renumber(runs, _keep(piece_of, large), out=labels)
    moments = sum_moments(labels, frame, np.zeros((np.count_nonzero(large), 3)), np.inf)
    planes = planes_of(moments)
    flat = np.flatnonzero(~is_clutter(labels, frame, moments, planes, resolution, focal))
    order = flat[np.argsort(-moments[flat, COUNT], kind="stable")]
    rank = np.full(len(planes), -1, np.int32)
    rank[order] = np.arange(len(order))
    return _renumber(labels, rank, out=runs), planes[order]


def _keep(labels: Ints, chosen: Bools) -> Ints:
    """Number the chosen labels from 0, and make the others −1."""
    return _renumber(labels, np.where(chosen, np.cumsum(chosen) - 1, -1))


def _renumber(labels: Ints, new: Ints, out: Ints | None = None) -> Ints:
    """A fresh array of the frame's size takes longer to get than to fill, hence `out`."""
    return _look_up(
        labels.ravel(),
        np.append(new, -1).astype(np.int32),
        (np.empty_like(labels) if out is None else out).ravel(),
    ).reshape(labels.shape)


@kernel
def _look_up(labels: Ints, table: Ints, out: Ints) -> Ints:
    """`np.take` would first copy the labels to 64 bits."""
    for i in range(len(labels)):
        out[i] = table[labels[i]]
    return out
