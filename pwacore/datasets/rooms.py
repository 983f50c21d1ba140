"""A furnished room as a structured-light camera sees it, by ray casting.

The world has `y` pointing down, as the camera has, and the floor at `y = 0`. Lengths are in metres.
"""

from collections.abc import Iterator

import numpy as np

from pwacore.datasets.options import whole_number
from pwacore.problem.inputs import non_negative
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError

# The sensor is modelled on the first Kinect. Its errors are even in inverse depth, in 1/m.
_FOCAL = 525 / 640  # of the width
_BASELINE = 0.075
_STEP = 1 / (8 * 580 * _BASELINE)  # an eighth of a pixel of disparity
_SPECKLE, _SPECKLE_WIDTH = 0.5 * _STEP, 2.5 / 640
_WARP, _WARP_WIDTH = 0.3 * _STEP, 80 / 640

_Hit = tuple[Floats, Ints]
"""For each ray the depth at which it meets a thing, or infinity, and which of its faces."""
_FACES = 6


def room(
    *, seed: int = 0, shape: tuple[int, int] = (480, 640), noise: float = 1.0
) -> tuple[Floats, Ints]:
    """The depth of a random room with boxes and a ball, and its true planes.

    Parameters
    ----------
    seed : int
    shape : (int, int)
    noise : float
        It scales the correlated noise, a slight warp, and the rounding to steps of disparity.

    Returns
    -------
    depth : ndarray
        In metres, with 0 in the projector's shadows. `room_intrinsics` gives the camera.
    planes : ndarray
        Numbered from the largest down, with −1 in holes and on the ball.

    Examples
    --------
    >>> depth, planes = room(seed=1, shape=(120, 160))
    >>> depth.shape, bool((planes[depth == 0] == -1).all())
    ((120, 160), True)
    """
    fx, fy, cx, cy = room_intrinsics(shape)
    noise = non_negative(noise, "noise")
    random = np.random.default_rng(whole_number(seed, "seed", 0))
    rows, columns = np.indices(shape)
    rays = np.stack([(columns - cx) / fx, (rows - cy) / fy, np.ones(shape)], axis=-1)
    pose = _turn(1, random.uniform(-0.5, 0.5)) @ _turn(0, random.uniform(-0.45, -0.25))
    eye = np.array([0, -random.uniform(1.3, 1.6), 0])
    depth, faces = np.full(shape, np.inf), np.full(shape, -1, np.int32)
    for number, (reach, face) in enumerate(_furnish(random, eye, rays @ pose.T, pose[:, 2])):
        nearer = reach < depth
        depth[nearer] = reach[nearer]
        faces[nearer] = np.where(face < 0, -1, number * _FACES + face)[nearer]

    lit = _lit(columns + fx * _BASELINE / depth)
    if noise:
        error = _SPECKLE * _smooth_noise(random, shape, _SPECKLE_WIDTH)
        error += _WARP * _smooth_noise(random, shape, _WARP_WIDTH)
        steps = np.round((1 / depth / noise + error) / _STEP).clip(1)
        depth = 1 / (steps * _STEP * noise)
    faces[~lit] = -1
    sizes = np.bincount(faces[faces >= 0], minlength=1)
    rank = np.argsort(np.argsort(-sizes, kind="stable")).astype(np.int32)
    return np.where(lit, depth, 0.0), np.where(faces < 0, np.int32(-1), rank[faces])


def room_intrinsics(shape: tuple[int, int] = (480, 640)) -> tuple[float, float, float, float]:
    """`(fx, fy, cx, cy)` of the camera that takes a `room` of this shape.

    Parameters
    ----------
    shape : (int, int)
        Rows and columns.

    Examples
    --------
    >>> room_intrinsics((480, 640))[2:]
    (319.5, 239.5)
    """
    if not isinstance(shape, tuple | list) or len(shape) != 2:
        raise InputError(f"shape must be (rows, columns), not {shape!r}")
    height, width = (whole_number(length, "each length in shape", 2) for length in shape)
    focal = _FOCAL * max(height, width)
    return focal, focal, (width - 1) / 2, (height - 1) / 2


def _furnish(
    random: np.random.Generator, eye: Floats, rays: Floats, ahead: Floats
) -> Iterator[_Hit]:
    """The room, and then things on its floor, side by side across the view."""
    low = -np.array([random.uniform(1.8, 2.4), 2.6, 1.0])
    high = np.array([random.uniform(1.8, 2.4), 0.0, random.uniform(3.8, 4.6)])
    yield _box(eye, rays, low, high, inside=True)
    bearings = np.arctan2(ahead[0], ahead[2]) + random.permutation(np.linspace(-0.42, 0.42, 4))
    for number, bearing in enumerate(bearings):
        place = random.uniform(2.1, 3.0) * np.array([np.sin(bearing), 0, np.cos(bearing)])
        place = place.clip(low + 0.45, high - 0.45) * [1, 0, 1]
        if number == 0:
            radius = random.uniform(0.2, 0.3)
            yield _ball(eye - place + [0, radius, 0], rays, radius)
        else:
            half, turn = random.uniform(0.18, 0.35, 3), _turn(1, random.uniform(0, np.pi))
            yield _box((eye - place) @ turn, rays @ turn, -half * [1, 2.5, 1], half * [1, 0, 1])


def _box(eye: Floats, rays: Floats, low: Floats, high: Floats, inside: bool = False) -> _Hit:
    """The slab method."""
    with np.errstate(divide="ignore"):
        to_low, to_high = (low - eye) / rays, (high - eye) / rays
    enters, leaves = np.minimum(to_low, to_high), np.maximum(to_low, to_high)
    first, last = enters.max(axis=-1), leaves.min(axis=-1)
    axis = leaves.argmin(axis=-1) if inside else enters.argmax(axis=-1)
    face = 2 * axis + (np.take_along_axis(rays, axis[..., None], -1)[..., 0] > 0)
    return last if inside else np.where((first < last) & (first > 0), first, np.inf), face


def _ball(eye: Floats, rays: Floats, radius: float) -> _Hit:
    square, towards = (rays**2).sum(axis=-1), -rays @ eye
    discriminant = towards**2 - square * (eye @ eye - radius**2)
    reach = (towards - np.sqrt(discriminant.clip(0))) / square
    return np.where((discriminant > 0) & (reach > 0), reach, np.inf), np.full(reach.shape, -1)


def _turn(axis: int, angle: float) -> Floats:
    from scipy.spatial.transform import Rotation

    return np.asarray(Rotation.from_rotvec(angle * np.eye(3)[axis]).as_matrix())


def _lit(projector_columns: Floats) -> np.ndarray:
    """A point is in shadow if one to its left has taken its ray from the projector."""
    return np.asarray(projector_columns >= np.maximum.accumulate(projector_columns, axis=1))


def _smooth_noise(random: np.random.Generator, shape: tuple[int, int], width: float) -> Floats:
    """Noise of deviation 1, blurred over `width` times the longer side."""
    from scipy.ndimage import fourier_gaussian

    spectrum = np.fft.fft2(random.normal(size=shape))
    smooth = np.fft.ifft2(fourier_gaussian(spectrum, width * max(shape))).real
    return np.asarray((smooth - smooth.mean()) / smooth.std())
