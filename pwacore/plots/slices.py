"""The part of a lattice that a picture has room for."""

import math
from dataclasses import dataclass

import numpy as np

from pwacore.results.result import Result
from pwacore.runtime.arrays import Floats, Ints

LONGEST_ASPECT = 5


@dataclass(frozen=True, eq=False)
class Slices:
    """Every few rows and columns of some slices. An image is one slice."""

    labels: Ints
    """`(slices, rows, columns)`."""
    y: Floats
    """`(slices, rows, columns, channels)`, as is `fitted`."""
    fitted: Floats
    names: list[str]
    """Empty for an image."""
    shape: tuple[int, ...]
    """The rows and columns of a slice before it was thinned."""
    steps: tuple[int, ...]


def take_slices(result: Result, count: int, longest_side: int) -> Slices:
    """Up to `count` slices, spread evenly over those that have samples."""
    across = _slicing_axis(result.labels.shape)
    labels = np.moveaxis(result.labels, across, 0)
    filled = np.argwhere((labels >= 0).any(axis=(-2, -1)))
    places = [part[len(part) // 2] for part in np.array_split(filled, min(count, len(filled)))]
    steps = tuple(math.ceil(length / longest_side) for length in labels.shape[-2:])
    cuts = [(*place, *(slice(None, None, step) for step in steps)) for place in places]

    def take(values: Floats) -> Floats:
        axis = result.channel_axis
        values = values[..., None] if axis is None else np.moveaxis(values, axis, -1)
        return np.stack([np.moveaxis(values, across, 0)[cut] for cut in cuts])

    where = f" of axis {across}" * (across > 0)
    return Slices(
        labels=np.stack([labels[cut] for cut in cuts]),
        y=take(result.y),
        fitted=take(result.fitted),
        names=[f"slice {', '.join(map(str, place))}{where}" for place in places if len(place)],
        shape=labels.shape[-2:],
        steps=steps,
    )


def _slicing_axis(shape: tuple[int, ...]) -> int:
    """The first, unless a volume's slices would then be narrow strips."""
    if len(shape) == 3 and max(shape[1:]) > LONGEST_ASPECT * min(shape[1:]):
        return shape.index(min(shape))
    return 0
