"""The paper's synthetic scenes, with their true regions."""

from collections.abc import Callable

import numpy as np

from pwacore.datasets.options import whole_number
from pwacore.problem.inputs import non_negative
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError

_Surfaces = tuple[Floats, Ints]


def _checkerboard(i: Ints, j: Ints, s: int) -> _Surfaces:
    even = (i // s + j // s) % 2 == 0
    return np.where(even, 0.7 - 0.03 * j / s, 0.3 + 0.02 * j / s), i // s * 6 + j // s


def _shapes(i: Ints, j: Ints, s: int, patch: Floats) -> _Surfaces:
    areas = [
        ((i < s) & (j < 4 * s)) | ((i < 2 * s) & (j < 3 * s)),
        (i < 3 * s) & (j >= 4 * s) & (j < 5 * s),
        (j >= s) & (i - j - 2 * s >= 0) & (i - j - 2 * s < s // 2),
    ]
    y = np.select(areas, [(0.1 * i + 0.15 * j) / s, patch, 0.7], 0.1)
    return y, np.select(areas, [1, 2, 3], 0)


def _ramps(i: Ints, j: Ints, s: int) -> _Surfaces:
    ramp, along = np.divmod(i + j, 16 * s // 10)
    areas = [
        i + j <= 47 * s // 10,
        (i >= 2 * s) & (i < 3 * s + s // 2) & (j >= 4 * s) & (j < 5 * s + s // 2),
    ]
    box = 0.4 - (0.08 * (i - 2 * s) + 0.06 * (j - 4 * s)) / s
    return np.select(areas, [0.4 + 0.3 * along / s, box], 0.5), np.select(areas, [2 + ramp, 1], 0)


_FORMULAS: dict[str, Callable[[Ints, Ints, int], _Surfaces]] = {
    "scene1": _checkerboard,
    "scene2": lambda i, j, s: _shapes(i, j, s, 1 - 0.24 * i * (j - 4 * s) / s**2),
    "scene2flat": lambda i, j, s: _shapes(i, j, s, 1 - (0.05 * i + 0.4 * (j - 4 * s)) / s),
    "scene3": _ramps,
}
SCENES = tuple(_FORMULAS)


def scene(name: str, *, size: int = 5, noise: float = 0.0, seed: int = 23) -> tuple[Floats, Ints]:
    """One of the paper's `SCENES`, and its true regions numbered in scan order.

    Parameters
    ----------
    name : str
        One patch of "scene2" is twisted, so no plane fits it; "scene2flat" has a plane there.
    size : int
        The shape is `(4 · size, 6 · size)`. The paper has 5, 10 and 20.
    noise : float
        The deviation of Gaussian noise, after which the values are clipped to [0, 1].
    seed : int

    Examples
    --------
    >>> y, labels = scene("scene1")
    >>> y.shape, int(labels.max()) + 1
    ((20, 30), 24)
    """
    from pwacore.graph.lattice import Lattice
    from pwacore.graph.stencils import grid_offsets

    if name not in SCENES:
        raise InputError(f"unknown scene {name!r}; the scenes are {', '.join(SCENES)}")
    size, noise = whole_number(size, "size", 1), non_negative(noise, "noise")
    if whole_number(seed, "seed", 0) >= 2**32:
        raise InputError(f"seed must be below 2**32, not {seed}")
    i, j = np.indices((4 * size, 6 * size), np.int32)
    clean, surfaces = _FORMULAS[name](i, j, size)
    draw = np.random.RandomState(seed).normal(size=clean.shape)
    labels = Lattice(np.ones(clean.shape, np.bool_), grid_offsets(2)).connect(surfaces.ravel())
    return np.clip(clean + noise * draw, 0, 1), labels.reshape(clean.shape)
