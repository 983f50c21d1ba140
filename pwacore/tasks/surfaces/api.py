"""`find_surfaces`, and the surfaces of a result."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pwacore.problem.inputs import non_negative, real_array
from pwacore.results.depth import DepthResult
from pwacore.results.result import Result
from pwacore.results.surfaces import Surfaces
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError, warn
from pwacore.solving.budget import Budget
from pwacore.tasks.images.frames import camera_matrix, check_frame, planes_in_space
from pwacore.tasks.surfaces.assembly import assemble
from pwacore.tasks.surfaces.cells import Cells, quantile
from pwacore.tasks.surfaces.clouds import surfaces_in_cloud
from pwacore.tasks.surfaces.frame import Found, Hints, least_size, surfaces_in_frame
from pwacore.tasks.surfaces.joining import FOR_NO_STEP
from pwacore.tasks.surfaces.sensors import rays_of, to_depths
from pwacore.tasks.surfaces.tracking import with_ids

_PER_RESIDUAL, _MOST_RESIDUALS = 3.0, 0.8  # the tolerance of other data, from that quantile
_PER_RELIEF = 0.01  # but at least this, for data without noise

_LEAST_KEPT = 0.7  # of the readings; the default keeps more in all but heaps and hedges
_LONGEST_STRIP = 100  # rows of a frame that is three pixels wide
_LARGEST_MINIMUM = 25  # samples in a map, whose roofs do not grow with its extent


def find_surfaces(
    depth: ArrayLike,
    intrinsics: ArrayLike | None = None,
    tolerance: float | None = None,
    min_size: int | None = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    *,
    kind: str = "depth",
    baseline: float | None = None,
    distortion: ArrayLike | None = None,
    previous: Surfaces | None = None,
) -> Surfaces:
    """Find the whole planar surfaces in a depth frame: walls, floors, table tops.

    A surface goes on across holes, behind thin objects and through the sensor's warp. Round things
    and whatever is too small are on none; foliage is on one where it is flat within the tolerance.
    There is no objective, and so no bound.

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
        depth, and grows with depth squared. `None` chooses from the noise, and at least 1.5% of
        the median depth. Less keeps a door apart from its wall; more joins them.
    min_size
        The fewest samples of a surface. `None` means a 1,500th of the frame, or less if sparse.
    mask
        True where a sample counts.
    threads
        `None` means all cores. The result is the same on any number. Only the views of a cloud or
        a very wide lens are shared out: the steps of one frame are too short to gain.
    kind
        What `depth` holds: "depth"; "range", the length of each ray; or "disparity", in pixels.
        The last two need `intrinsics`, and the result's `y` holds them as depths.
    baseline
        The distance between a stereo pair's cameras. It sets the unit of depth.
    distortion
        OpenCV's `(k1, k2, p1, p2, k3, k4, k5, k6)`, or the first of them. It needs `intrinsics`.
    previous
        The last frame's result. Surfaces keep their `ids`, and the tolerance moves smoothly.

    Returns
    -------
    Surfaces

    Raises
    ------
    InputError
        If a depth is negative, or an option lacks another that it needs.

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
    shape: tuple[int, ...] = getattr(depth, "shape", ())
    if shape[1:] == (3,) and shape[0] > _LONGEST_STRIP:
        warn(f"depth has the shape {shape}; if those are points, use find_cloud_surfaces")
    depths = check_frame(depth, mask)
    camera = camera_matrix(intrinsics, depths.shape)
    hints = Hints(tolerance, min_size, last_tolerance=_last_tolerance(previous, depths.shape))
    rays = None
    if distortion is not None:
        if camera is None:
            raise InputError("distortion needs the intrinsics")
        rays = rays_of(camera, depths.shape, distortion)
        if (lost := np.isnan(rays[..., 0]) & (depths > 0)).any():
            warn(f"{lost.sum():,} pixels lie beyond what the distortion models, and are left out")
            depths[lost] = np.nan
    depths = to_depths(depths, kind, camera, baseline, rays)
    if rays is not None and np.any(distortion):
        return with_ids(_along_rays(depths, rays, hints, budget, intrinsics=camera), previous)
    hints = hints._replace(last_labels=None if previous is None else previous.labels)
    return with_ids(_in_frame(depths, camera, hints), previous)


def find_cloud_surfaces(
    points: ArrayLike,
    origin: ArrayLike = (0, 0, 0),
    *,
    tolerance: float | None = None,
    min_size: int | None = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    previous: Surfaces | None = None,
) -> Surfaces:
    """Find the planar surfaces in a cloud that was seen from one viewpoint, such as a LiDAR scan.

    Parameters
    ----------
    points : array_like, shape (n, 3) or (rows, columns, 3)
        In any unit and order. A point that is not finite, or lies at `origin`, is missing.
    origin : array_like, shape (3,)
        The viewpoint. A cloud that was merged from several gets a warning.
    tolerance, min_size, mask, threads, previous
        As in `find_surfaces`, with range in place of depth.

    Returns
    -------
    Surfaces
        Its `labels` are shaped like `points[..., 0]`, and its `y` holds the ranges.

    Raises
    ------
    InputError
        If the shapes are wrong.

    Examples
    --------
    >>> from pwacore import datasets
    >>> scan = find_cloud_surfaces(datasets.lidar_scan())
    >>> scan.n_surfaces, round(float(scan.distances[scan.floor(up=(0, 0, 1))]), 1)
    (5, 1.7)
    """
    budget = Budget.from_options(np.inf, threads)
    _check_options(tolerance, min_size)
    rays, centre = real_array(points, "points"), real_array(origin, "origin")
    if rays.ndim not in (2, 3) or rays.shape[-1] != 3 or not rays.size:
        raise InputError(
            f"points must have the shape (n, 3) or (rows, columns, 3), not {rays.shape}"
        )
    if centre.shape != (3,) or not np.isfinite(centre).all():
        raise InputError("origin must be three finite numbers")
    rays -= centre
    ranges = np.sqrt(np.einsum("...i,...i", rays, rays))
    missing = (ranges == 0) | np.isinf(ranges)
    if mask is not None:
        if (chosen := real_array(mask, "mask")).shape != ranges.shape:
            raise InputError(f"mask has shape {chosen.shape}, but there are {ranges.shape} points")
        missing |= np.nan_to_num(chosen) == 0
    ranges[missing] = np.nan
    rays /= ranges[..., None]
    hints = Hints(tolerance, min_size, last_tolerance=_last_tolerance(previous, None))
    found = _along_rays(ranges, rays, hints, budget, origin=tuple(centre.tolist()))
    return with_ids(found, previous)


def surfaces_of(result: Result, tolerance: float | None, min_size: int | None) -> Surfaces:
    """Join the regions of `result`."""
    _check_options(tolerance, min_size)
    if result.labels.ndim != 2 or result.y.size != result.labels.size:
        raise InputError(f"surfaces need 2D data with one channel, not the shape {result.y.shape}")
    y, regions = result.y.reshape(result.labels.shape).copy(), result.labels.astype(np.int32)
    if isinstance(result, DepthResult):
        return _in_frame(y, result.intrinsics, Hints(tolerance, min_size, regions))
    known = y[regions >= 0]
    centre = quantile(known, 0.5)
    relief = quantile(np.abs(known - centre), _MOST_RESIDUALS) or 1.0
    if tolerance is None:
        residuals = np.abs(result.fitted - result.y).reshape(y.shape)[regions >= 0]
        tolerance = max(_PER_RESIDUAL * quantile(residuals, _MOST_RESIDUALS), _PER_RELIEF * relief)
    min_size = min_size or min(least_size(y.size), _LARGEST_MINIMUM)
    values, allowed = (y - centre) / relief, tolerance / relief
    labels, planes = assemble(
        values, Cells(values), regions, allowed, allowed / FOR_NO_STEP, min_size, 0.0
    )
    planes = planes * relief + [centre, 0, 0]
    return Surfaces(
        labels=labels, planes=planes, tolerance=float(tolerance), min_size=int(min_size), y=y
    )


def _in_frame(depths: Floats, camera: Floats | None, hints: Hints) -> Surfaces:
    found = surfaces_in_frame(depths, hints)
    normals, distances = planes_in_space(found.planes, camera)
    return _result(found, depths, hints, intrinsics=camera, normals=normals, distances=distances)


def _along_rays(y: Floats, rays: Floats, hints: Hints, budget: Budget, **fields: Any) -> Surfaces:
    known = ~np.isnan(y)
    points = (
        np.multiply(np.moveaxis(rays, -1, 0), y, order="C")
        .reshape(3, -1)
        .compress(known.ravel(), 1)
    )
    found, angles = surfaces_in_cloud(points, hints, budget)
    labels, solid_angles = np.full(y.shape, -1, np.int32), np.zeros(y.shape)
    labels[known], solid_angles[known] = found.labels, angles
    distances = 1 / np.linalg.norm(found.planes, axis=1)
    fields |= {"normals": found.planes * distances[:, None], "distances": distances}
    found = found._replace(labels=labels)
    return _result(found, y, hints, rays=rays, solid_angles=solid_angles, **fields)


def _result(found: Found, y: Floats, hints: Hints, **fields: Any) -> Surfaces:
    if not len(found.planes) and np.isnan(y).all():
        warn("the frame has no surfaces because every sample is zero, NaN, infinite or masked")
    elif hints.tolerance:
        kept = np.count_nonzero(found.labels >= 0) / np.count_nonzero(y > 0)
        if kept < _LEAST_KEPT:
            warn(
                f"at tolerance {hints.tolerance:g}, {1 - kept:.0%} of the readings are on no "
                "surface. It holds at the median depth and shrinks with depth squared, so near "
                "ones get less: raise it, or leave it out"
            )
    return Surfaces(
        labels=found.labels,
        planes=found.planes,
        tolerance=float(found.tolerance),
        min_size=int(found.min_size),
        y=y,
        is_depth=True,
        **fields,
    )


def _last_tolerance(previous: Surfaces | None, shape: tuple[int, ...] | None) -> float | None:
    """`shape` is the frame's, or `None` for a cloud."""
    if previous is None:
        return None
    if not isinstance(previous, Surfaces):
        raise InputError(f"previous must be the last Surfaces, not {type(previous).__name__}")
    if shape != (last := previous.labels.shape if previous.origin is None else None):
        was, now = (f"a frame of {each}" if each else "a cloud" for each in (last, shape))
        raise InputError(f"previous is of {was}, but this is {now}")
    return previous.tolerance


def _check_options(tolerance: float | None, min_size: int | None) -> None:
    if tolerance is not None and non_negative(tolerance, "tolerance") == 0:
        raise InputError("tolerance must be above 0, or None to choose from the data")
    is_whole = isinstance(min_size, Integral) and not isinstance(min_size, bool)
    if min_size is not None and not (is_whole and min_size >= 1):
        raise InputError(f"min_size must be a whole number >= 1, not {min_size!r}")
