"""From what a sensor reports to depths along its axis, and the ray of each pixel."""

import numpy as np
from numpy.typing import ArrayLike

from pwacore.problem.inputs import non_negative, real_array
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError

KINDS = ("depth", "range", "disparity")
_ROUNDS, _SETTLED = 20, 1e-7  # of Newton's method; in the tangent of a ray


def rays_of(camera: Floats, shape: tuple[int, ...], distortion: ArrayLike | None) -> Floats:
    """`(rows, columns, 3)` with z = 1; NaN where the lens's model has no inverse."""
    rows, columns = np.indices(shape)
    y = (rows - camera[1, 2]) / camera[1, 1]
    x = (columns - camera[0, 2] - camera[0, 1] * y) / camera[0, 0]
    if distortion is not None:
        x, y = _undistorted(x, y, _coefficients(distortion))
    return np.stack([x, y, np.ones(shape)], axis=-1)


def to_depths(
    readings: Floats, kind: str, camera: Floats | None, baseline: float | None, rays: Floats | None
) -> Floats:
    if kind not in KINDS:
        raise InputError(f"kind must be {', '.join(KINDS)}, not {kind!r}")
    if (kind == "disparity") != (baseline is not None):
        raise InputError("kind='disparity' needs a baseline, and no other kind takes one")
    if kind == "depth":
        return readings
    if camera is None:
        raise InputError(f"kind={kind!r} needs the intrinsics")
    if kind == "range":
        rays = rays_of(camera, readings.shape, None) if rays is None else rays
        return np.asarray(readings / np.linalg.norm(rays, axis=-1))
    if not (length := non_negative(baseline, "baseline")):
        raise InputError("baseline must be above 0")
    return np.asarray(abs(camera[0, 0]) * length / readings)


def _coefficients(distortion: ArrayLike) -> Floats:
    given = real_array(distortion, "distortion").ravel()
    if not 1 <= len(given) <= 14 or not np.isfinite(given).all() or given[8:].any():
        raise InputError(
            "distortion must be OpenCV's (k1, k2, p1, p2, k3, k4, k5, k6) or the first of them; "
            "a prism or a tilted sensor is not modelled"
        )
    return np.append(given, np.zeros(8))[:8]


def _undistorted(seen_x: Floats, seen_y: Floats, lens: Floats) -> tuple[Floats, Floats]:
    """Newton's method along the radius; the tangential terms are small, and just follow."""
    k1, k2, p1, p2, k3, k4, k5, k6 = lens
    x, y = seen_x.copy(), seen_y.copy()
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            s = x * x + y * y
            above, below = 1 + s * (k1 + s * (k2 + s * k3)), 1 + s * (k4 + s * (k5 + s * k6))
            radial = above / below
            change = (
                k1 + s * (2 * k2 + 3 * k3 * s) - radial * (k4 + s * (2 * k5 + 3 * k6 * s))
            ) / below
            off_x = x * radial + 2 * p1 * x * y + p2 * (s + 2 * x * x) - seen_x
            off_y = y * radial + 2 * p2 * x * y + p1 * (s + 2 * y * y) - seen_y
            outward = radial + 2 * s * change
            along = 2 * change * (x * off_x + y * off_y) / outward
            x, y = x - (off_x - along * x) / radial, y - (off_y - along * y) / radial
            settled = (np.abs(off_x) + np.abs(off_y) < _SETTLED) & (outward > 0) & (radial > 0)
            if settled.all():
                break
    return np.where(settled, x, np.nan), np.where(settled, y, np.nan)
