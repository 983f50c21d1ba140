"""The surfaces of one pinhole frame. Every sensor's readings come here."""

from typing import NamedTuple

import numpy as np

from pwacore.runtime.arrays import Floats, Ints
from pwacore.tasks.surfaces.assembly import assemble
from pwacore.tasks.surfaces.cells import Cells, coarsen, quantile
from pwacore.tasks.surfaces.orientation import Orientation, draw
from pwacore.tasks.surfaces.regions import grow_regions
from pwacore.tasks.surfaces.scales import Scales

_SMALLEST_SHARE = 1 / 1500  # of a frame: 14 pixels square at 480×640
_FEWEST_SAMPLES = 6  # twice what any plane goes through


class Found(NamedTuple):
    labels: Ints
    planes: Floats
    tolerance: float
    min_size: int


class Hints(NamedTuple):
    """What is known of a frame beside its depths."""

    tolerance: float | None = None
    min_size: int | None = None
    regions: Ints | None = None
    """To be joined, in place of new ones."""
    last_tolerance: float | None = None
    last_labels: Ints | None = None
    focal: float | None = None
    """In pixels, if the field of view is far from the usual 60°."""


def surfaces_in_frame(depths: Floats, hints: Hints) -> Found:
    """The work is in inverse depth, in units in which the median depth is 1."""
    drawn = draw(depths)
    if not (median := quantile(drawn[drawn > 0], 0.5)):
        none, size = np.full(depths.shape, -1, np.int32), hints.min_size or least_size(depths.size)
        return Found(none, np.zeros((0, 3)), hints.tolerance or 0.0, size)
    orientation = Orientation.of(drawn, median, depths.shape)
    inverse = orientation.invert(depths, median)
    cells = coarsen(inverse)
    scales = Scales.of(cells, hints.tolerance and hints.tolerance / median)
    if hints.last_tolerance and hints.tolerance is None:
        scales = scales.after(hints.last_tolerance / median)
    min_size = hints.min_size or least_size(depths.size * cells.samples_per_cell / cells.size**2)
    if hints.regions is None or cells.is_sparse:  # the regions of sparse data are single samples
        regions = grow_regions(cells.values, scales.penalty)
    else:
        cells, regions = Cells(inverse), orientation.apply(hints.regions).copy()
    last = hints.last_labels
    last = None if last is None else orientation.apply(last)[:: cells.size, :: cells.size]
    focal = hints.focal or float(np.sqrt(depths.size))
    labels, planes = assemble(
        inverse, cells, regions, scales.tolerance, scales.resolution, min_size, focal, last
    )
    labels, planes = orientation.restore(labels), orientation.restore_planes(planes) / median
    return Found(labels, planes, hints.tolerance or scales.tolerance * median, min_size)


def least_size(samples: float) -> int:
    return max(round(_SMALLEST_SHARE * samples), _FEWEST_SAMPLES)
