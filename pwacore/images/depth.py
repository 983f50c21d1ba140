"""Planes in the frames of a depth camera."""

from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pwacore.images.api import fit
from pwacore.problem.arrays import Floats
from pwacore.problem.errors import InputError
from pwacore.problem.inputs import check_data, real_array
from pwacore.results.depth import DepthResult, reciprocal
from pwacore.results.result import Result
from pwacore.solving.report import Interrupted


def fit_depth(depth: ArrayLike, intrinsics: ArrayLike | None = None, **options: Any) -> DepthResult:
    """Split a depth frame into flat surfaces.

    A flat surface is affine in inverse depth, not in depth, so it is `1 / depth` that is fitted.

    Parameters
    ----------
    depth
        `(rows, columns)` distances along the optical axis, in any unit. Zero is missing, as are
        NaN, ±inf and masked entries.
    intrinsics
        `(fx, fy, cx, cy)` in pixels, or the 3×3 camera matrix. With them each region gets its
        plane in space.
    **options
        Those of `fit`, except `channel_axis`. A `penalty` is in units of inverse depth.

    Examples
    --------
    >>> wall = fit_depth(np.full((48, 64), 2.0), (50, 50, 31.5, 23.5))
    >>> wall.n_regions, float(wall.distances[0])
    (1, 2.0)
    """
    if options.get("channel_axis") is not None:
        raise InputError("a depth frame has no channels; use fit for data with a channel_axis")
    camera = None if intrinsics is None else _camera_matrix(intrinsics)
    depths = real_array(depth, "depth")
    if depths.ndim != 2:
        raise InputError(f"depth must have rows and columns, but has shape {depths.shape}")
    depths[depths == 0] = np.nan
    if depths.size and not np.isfinite(depths).any():
        raise InputError("every sample is missing: depth is zero, NaN, infinite or masked")
    depths = check_data(depths, options.get("mask"), options.get("weights"), None).y
    if (depths < 0).any():
        raise InputError(
            f"depth must not be negative, but one is {np.nanmin(depths):g}; "
            "set missing samples to 0, or leave them out with mask"
        )
    try:
        return _in_depth(fit(reciprocal(depths), **options), depths, camera)
    except Interrupted as interruption:
        if isinstance(interruption.result, Result):
            interruption.result = _in_depth(interruption.result, depths, camera)
        raise


def _in_depth(result: Result, depths: Floats, camera: Floats | None) -> DepthResult:
    normals = distances = None
    if camera is not None:
        # 1/z = plane · (column, row, 1), and (column, row, 1) = camera · (x, y, z) / z.
        scaled = result.planes[:, ::-1] @ camera
        distances = 1 / np.hypot.reduce(scaled, axis=1)
        normals = scaled * distances[:, None]
    kept = {field.name: getattr(result, field.name) for field in fields(Result)}
    kept |= {"y": np.where(result.labels < 0, np.nan, depths), "fitted": reciprocal(result.fitted)}
    return DepthResult(**kept, intrinsics=camera, normals=normals, distances=distances)


def _camera_matrix(intrinsics: ArrayLike) -> Floats:
    camera = real_array(intrinsics, "intrinsics")
    if camera.shape == (4,):
        fx, fy, cx, cy = camera
        camera = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
    if camera.shape != (3, 3):
        raise InputError(
            f"intrinsics must be (fx, fy, cx, cy) or a 3×3 matrix, but have shape {camera.shape}"
        )
    if not np.isfinite(camera).all() or camera[0, 0] == 0 or camera[1, 1] == 0:
        raise InputError("intrinsics must be finite, with focal lengths other than zero")
    if np.tril(camera, -1).any() or camera[2, 2] != 1:
        raise InputError(
            "intrinsics as a matrix must read [[fx, skew, cx], [0, fy, cy], [0, 0, 1]]; "
            "is it transposed?"
        )
    return camera
