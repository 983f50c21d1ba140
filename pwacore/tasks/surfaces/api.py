"""`find_surfaces`, and the surfaces of a result."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from pwacore.graph.lattice import Lattice
from pwacore.graph.stencils import grid_offsets
from pwacore.problem.inputs import non_negative
from pwacore.problem.problem import Problem
from pwacore.results.depth import DepthResult
from pwacore.results.result import Result
from pwacore.results.surfaces import Surfaces
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError, warn
from pwacore.solving.budget import Budget
from pwacore.solving.registry import find_heuristic
from pwacore.tasks.images.frames import camera_matrix, check_frame, planes_in_space
from pwacore.tasks.surfaces.assembly import assemble
from pwacore.tasks.surfaces.cells import Cells, coarsen, quantile
from pwacore.tasks.surfaces.joining import FOR_NO_STEP
from pwacore.tasks.surfaces.orientation import Orientation, draw
from pwacore.tasks.surfaces.scales import Scales

_PER_RESIDUAL, _MOST_RESIDUALS = 3.0, 0.8  # the tolerance of other data, from that quantile
_PER_RELIEF = 0.01  # but at least this, for data without noise

_SMALLEST_SHARE = 1 / 1500  # of a frame: 14 pixels square at 480×640
_FEWEST_SAMPLES = 6  # twice what any plane goes through
_LARGEST_MINIMUM = 25  # samples in a map, whose roofs do not grow with its extent


def find_surfaces(
    depth: ArrayLike,
    intrinsics: ArrayLike | None = None,
    tolerance: float | None = None,
    min_size: int | None = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
) -> Surfaces:
    """Find the whole planar surfaces in a depth frame: walls, floors, table tops.

    A surface goes on across holes, behind thin objects and through the sensor's warp. Round things,
    foliage and whatever is too small are on none. There is no objective, and so no bound.

    Parameters
    ----------
    depth
        `(rows, columns)` distances along the optical axis, in any unit. Zero is missing, as are
        NaN, ±inf and masked entries.
    intrinsics
        `(fx, fy, cx, cy)` in pixels, or the 3×3 camera matrix. With them each surface gets its
        plane in space. They do not change the labels.
    tolerance
        How far a part may lie from its surface, in the unit of `depth`. It holds at the median
        depth, and grows with depth squared. `None` chooses from the noise.
    min_size
        The fewest samples of a surface. `None` chooses from the size of the frame.
    mask
        True where a sample counts.
    threads
        `None` means all cores. The result is the same on any number.

    Examples
    --------
    >>> from pwacore import datasets
    >>> depth, truth = datasets.room(seed=1)
    >>> found = find_surfaces(depth, datasets.room_intrinsics())
    >>> floor = found.labels[-1, 320]
    >>> round(float(found.distances[floor]), 1)  # the camera's height
    1.3
    """
    budget = Budget.from_options(np.inf, threads)
    _check_options(tolerance, min_size)
    depths = check_frame(depth, mask)
    camera = camera_matrix(intrinsics, depths.shape)
    return _in_frame(depths, camera, None, tolerance, min_size, budget)


def surfaces_of(result: Result, tolerance: float | None, min_size: int | None) -> Surfaces:
    """Join the regions of `result`."""
    _check_options(tolerance, min_size)
    if result.labels.ndim != 2 or result.y.size != result.labels.size:
        raise InputError(f"surfaces need 2D data with one channel, not the shape {result.y.shape}")
    y, regions = result.y.reshape(result.labels.shape).copy(), result.labels.astype(np.int32)
    if isinstance(result, DepthResult):
        return _in_frame(y, result.intrinsics, regions, tolerance, min_size, Budget())
    known = y[regions >= 0]
    centre = quantile(known, 0.5)
    relief = quantile(np.abs(known - centre), _MOST_RESIDUALS) or 1.0
    if tolerance is None:
        residuals = np.abs(result.fitted - result.y).reshape(y.shape)[regions >= 0]
        tolerance = max(_PER_RESIDUAL * quantile(residuals, _MOST_RESIDUALS), _PER_RELIEF * relief)
    min_size = min_size or min(_least_size(y.size), _LARGEST_MINIMUM)
    values, allowed = (y - centre) / relief, tolerance / relief
    labels, planes = assemble(
        values, Cells(values), regions, allowed, allowed / FOR_NO_STEP, min_size, False
    )
    planes = planes * relief + [centre, 0, 0]
    return Surfaces(
        labels=labels, planes=planes, tolerance=float(tolerance), min_size=int(min_size), y=y
    )


def _in_frame(
    depths: Floats,
    camera: Floats | None,
    regions: Ints | None,
    tolerance: float | None,
    min_size: int | None,
    budget: Budget,
) -> Surfaces:
    """The work is in inverse depth, in units in which the median depth is 1."""
    drawn = draw(depths)
    if median := quantile(drawn[drawn > 0], 0.5):
        orientation = Orientation.of(drawn, median, depths.shape)
        inverse = orientation.apply(depths)
        np.divide(median, inverse, out=inverse)
        cells = coarsen(inverse)
        scales = Scales.of(cells, None if tolerance is None else tolerance / median)
        min_size = min_size or _least_size(depths.size * cells.samples_per_cell / cells.size**2)
        if regions is None or cells.is_sparse:  # the regions of sparse data are single samples
            regions = _fit_cells(cells, scales.penalty, budget)
        else:
            cells, regions = Cells(inverse), orientation.apply(regions)
        labels, planes = assemble(
            inverse, cells, regions, scales.tolerance, scales.resolution, min_size, True
        )
        labels, planes = orientation.restore(labels), orientation.restore_planes(planes) / median
        tolerance = tolerance or scales.tolerance * median
    else:
        warn("the frame has no surfaces because every sample is zero, NaN, infinite or masked")
        labels, planes = np.full(depths.shape, -1, np.int32), np.zeros((0, 3))
    normals, distances = planes_in_space(planes, camera)
    return Surfaces(
        labels=labels,
        planes=planes,
        tolerance=float(tolerance or 0),
        min_size=int(min_size or _least_size(depths.size)),
        y=depths,
        is_depth=True,
        intrinsics=camera,
        normals=normals,
        distances=distances,
    )


def _fit_cells(cells: Cells, penalty: float, budget: Budget) -> Ints:
    lattice = Lattice(~np.isnan(cells.values), grid_offsets(2))
    values, costs = cells.values[lattice.inside][:, None], np.full(lattice.n_edges, penalty)
    problem = Problem(lattice, values, np.ones(lattice.size), costs, planar=True)
    regions = np.full(lattice.shape, -1, np.int32)
    regions[lattice.inside] = find_heuristic("quick-merging")(problem).propose(None, budget)
    return regions


def _least_size(samples: float) -> int:
    return max(round(_SMALLEST_SHARE * samples), _FEWEST_SAMPLES)


def _check_options(tolerance: float | None, min_size: int | None) -> None:
    if tolerance is not None and non_negative(tolerance, "tolerance") == 0:
        raise InputError("tolerance must be above 0, or None to choose from the data")
    is_whole = isinstance(min_size, Integral) and not isinstance(min_size, bool)
    if min_size is not None and not (is_whole and min_size >= 1):
        raise InputError(f"min_size must be a whole number >= 1, not {min_size!r}")
