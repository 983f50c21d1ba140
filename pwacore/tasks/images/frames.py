"""Depth frames as cameras write them, and the camera that took them."""

import numpy as np
from numpy.typing import ArrayLike

from pwacore.problem.inputs import real_array
from pwacore.runtime.arrays import Bools, Floats
from pwacore.runtime.errors import InputError, warn

SATURATED = 65535
"""What a 16-bit camera stores for a reading out of range."""
_FAR_BEYOND = 4.0  # times the greatest other depth
_OFF_CENTRE = 0.15  # of the frame; calibration gives 0.03, and 848 pixels taken for 640 give 0.16


def check_frame(
    depth: ArrayLike, mask: ArrayLike | None, weights: ArrayLike | None = None
) -> Floats:
    """A `(rows, columns)` copy with NaN wherever there is no reading, which may be everywhere."""
    depths = as_frame(real_array(depth, "depth"))
    if depths.ndim != 2 or depths.size == 0:
        raise InputError(
            f"depth must have rows and columns, and one channel or equal ones, but has shape "
            f"{depths.shape}"
        )
    missing = depths == 0
    for name, given in (("mask", mask), ("weights", weights)):
        if given is not None:
            chosen = as_frame(real_array(given, name))
            if chosen.shape != depths.shape:
                raise InputError(f"{name} has shape {chosen.shape}, but depth has {depths.shape}")
            missing |= (chosen == 0) | (np.isnan(chosen) & (name == "mask"))
    if missing.any():
        np.copyto(depths, np.nan, where=missing)
    least, greatest = _extremes(depths)
    if np.isinf([least, greatest]).any():
        np.putmask(depths, np.isinf(depths), np.nan)
        least, greatest = _extremes(depths)
    if least < 0:
        raise InputError(
            f"depth must not be negative, but one is {least:g}; "
            "set missing samples to 0, or leave them out with mask"
        )
    if (saturated := _saturated(depths, greatest)) is not None:
        warn(saturation_note(depths[saturated][0]))
        depths[saturated] = np.nan
    return depths


def saturation_note(value: float) -> str:
    return f"samples of {value:g} look like the camera's code for out of range, and are left out"


def as_frame(array: Floats) -> Floats:
    """Without a first or last axis that only repeats one picture."""
    if array.ndim == 4 and len(array) == 1:
        array = array[0]
    for axis in (-1, 0) if array.ndim == 3 else ():
        if array.shape[axis] in (1, 3):
            first, *others = np.moveaxis(array, axis, 0)
            if all(np.array_equal(first, other, equal_nan=True) for other in others):
                return np.ascontiguousarray(first)
    return array


def _extremes(depths: Floats) -> tuple[float, float]:
    return np.fmin.reduce(depths, axis=None), np.fmax.reduce(depths, axis=None)


def _saturated(depths: Floats, greatest: float) -> Bools | None:
    """Where the greatest depth is, if it is that code; in another unit, specks give it away."""
    row = depths[len(depths) // 2]  # which settles nearly every frame
    if greatest != SATURATED and ((row > greatest / _FAR_BEYOND) & (row < greatest)).any():
        return None
    there: Bools = depths == greatest
    count = np.count_nonzero(there)
    if greatest == SATURATED:
        return there
    if count < 2 or np.count_nonzero(depths > greatest / _FAR_BEYOND) > count:
        return None
    inner = there[1:-1, 1:-1] & there[:-2, 1:-1] & there[2:, 1:-1]
    inner &= there[1:-1, :-2] & there[1:-1, 2:]
    is_specks = 2 * np.count_nonzero(inner) < count < np.count_nonzero(depths > 0) / 10
    return there if is_specks else None


def camera_matrix(intrinsics: ArrayLike | None, shape: tuple[int, ...]) -> Floats | None:
    """The checked 3×3 matrix, for a frame of that shape."""
    if intrinsics is None:
        return None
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
    (cx, cy), (rows, columns) = camera[:2, 2], shape
    if (
        abs(cx - (columns - 1) / 2) > _OFF_CENTRE * columns + 1
        or abs(cy - (rows - 1) / 2) > _OFF_CENTRE * rows + 1
    ):
        warn(
            f"the intrinsics put the centre at ({cx:g}, {cy:g}), but the frame is {columns} wide "
            f"and {rows} high; unless it is a crop, they are for another resolution and the planes "
            "in space are wrong"
        )
    return camera


def planes_in_space(planes: Floats, camera: Floats | None) -> tuple[Floats | None, Floats | None]:
    """The normals and distances of planes in inverse depth."""
    if camera is None:
        return None, None
    # 1/z = plane · (column, row, 1), and (column, row, 1) = camera · (x, y, z) / z.
    scaled = planes[:, ::-1] @ camera
    distances = 1 / np.hypot.reduce(scaled, axis=1)
    return scaled * distances[:, None], distances
