"""Checks that turn what a user passes into arrays of known type and shape."""

import math
import sys
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pwacore.runtime.arrays import Bools, Floats, Offset
from pwacore.runtime.errors import InputError

if TYPE_CHECKING:
    from pwacore.problem.placement import Placement


@dataclass(frozen=True, eq=False)
class Data:
    """Checked data. `y` is a float64 copy with NaN wherever `inside` is false."""

    y: Floats
    inside: Bools
    weights: Floats | None
    channel_axis: int | None
    offsets: tuple[Offset, ...] = ()
    bridge: int = 0
    points: Floats | None = None
    """Those of a `GraphModel`, as given."""
    placement: "Placement | None" = None

    def samples(self) -> Floats:
        """`(samples, channels)`, in scan order."""
        if self.channel_axis is None:
            return self.y[self.inside][:, None]
        return np.moveaxis(self.y, self.channel_axis, -1)[self.inside]

    def spread(self, samples: Floats) -> Floats:
        """The inverse of `samples`: an array shaped like `y`."""
        full = np.full(self.y.shape, np.nan)
        if self.channel_axis is None:
            full[self.inside] = samples[:, 0]
        else:
            np.moveaxis(full, self.channel_axis, -1)[self.inside] = samples
        return full


def real_array(value: Any, name: str) -> Floats:
    """A float64 copy of `value`, with NaN for masked entries, `None` and pandas' `NA`."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind == "O":
        blank = getattr(sys.modules.get("pandas"), "NA", None)
        cells = [None if v is blank else v for v in array.flat]
        if all(v is None or isinstance(v, Real) for v in cells):
            array = np.array(cells, np.float64).reshape(array.shape)
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; pass its real part or its magnitude")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be numeric, but its values have dtype {array.dtype}")
    copy = np.array(array, np.float64, order="C")
    if isinstance(value, np.ma.MaskedArray):
        copy[np.ma.getmaskarray(value)] = np.nan
    return copy


def non_negative(value: object, name: str) -> float:
    """`value` as a finite float >= 0."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if value < 0:
        raise InputError(f"{name} must not be negative, but is {value}")
    return float(value)


def check_data(
    y: ArrayLike, mask: ArrayLike | None, weights: ArrayLike | None, channel_axis: int | None
) -> Data:
    """Check the data, and work out which samples count."""
    values = real_array(y, "y")
    if values.size == 0:
        raise InputError(f"y is empty: its shape is {values.shape}")
    if values.ndim == 0:
        raise InputError("y must be an array, not a single number")
    axis = _check_channel_axis(channel_axis, values.ndim)
    inside = np.isfinite(values) if axis is None else np.isfinite(values).all(axis=axis)
    if mask is not None:
        chosen = _like_lattice(mask, "mask", inside.shape)
        inside &= (chosen != 0) & ~np.isnan(chosen)
    checked_weights = None
    if weights is not None:
        checked_weights = _like_lattice(weights, "weights", inside.shape)
        if (checked_weights < 0).any():
            raise InputError(
                f"weights must not be negative, but one is {np.nanmin(checked_weights)}"
            )
        if not np.isfinite(checked_weights[inside]).all():
            raise InputError("weights must be finite wherever y counts; use 0 for a missing sample")
        inside &= checked_weights > 0
        checked_weights[~inside] = 0
    if not inside.any():
        raise InputError("every sample is missing: y is NaN, infinite, masked or has zero weight")
    (values if axis is None else np.moveaxis(values, axis, -1))[~inside] = np.nan
    return Data(values, np.asarray(inside), checked_weights, axis)


def check_offsets(offsets: Any, ndim: int) -> tuple[Offset, ...]:
    """The offsets as tuples of ints: none zero, and none given twice in either sense."""
    try:
        steps = [tuple(offset) for offset in offsets]
    except TypeError:
        raise InputError(f"offsets must be a sequence of tuples, not {offsets!r}") from None
    if not steps:
        raise InputError("a stencil needs at least one offset")
    checked: list[Offset] = []
    for given in steps:
        if not all(isinstance(step, Integral) for step in given):
            raise InputError(f"offset {given} must consist of integers")
        offset = tuple(int(step) for step in given)
        if len(offset) != ndim:
            raise InputError(f"offset {offset} has {len(offset)} entries, but y has {ndim} axes")
        if not any(offset):
            raise InputError(f"offset {offset} is zero: it would join a sample to itself")
        if offset in checked or tuple(-step for step in offset) in checked:
            raise InputError(f"offset {offset} is repeated (its negative gives the same edges)")
        checked.append(offset)
    return tuple(checked)


def _check_channel_axis(axis: object, ndim: int) -> int | None:
    if axis is None:
        return None
    if isinstance(axis, bool) or not isinstance(axis, Integral) or not -ndim <= int(axis) < ndim:
        raise InputError(f"channel_axis {axis!r} is not an axis of y, which has {ndim}")
    if ndim == 1:
        raise InputError("channel_axis needs y with at least two axes")
    return int(axis) % ndim


def _like_lattice(value: ArrayLike, name: str, shape: tuple[int, ...]) -> Floats:
    array = real_array(value, name)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but the samples have shape {shape}")
    return array
