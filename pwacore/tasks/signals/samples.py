"""The user's signal, checked and put in order."""

import sys
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pwacore.problem.inputs import Data, check_data, real_array
from pwacore.problem.positions import Positions, abscissae, as_positions
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.errors import InputError
from pwacore.tasks.signals.chain import Chain

_WEIGHTLESS = 2.0**-80  # of a stand-in; with none at all, a run of them would have no best line


@dataclass(frozen=True, eq=False)
class Samples:
    """`data` and `given_x` are as the user gave them; the rest is what counts, in order of x."""

    data: Data
    given_x: Positions
    rows: NDArray[np.intp]
    """Where each sample is in the input."""
    given_y: Floats
    """NaN where missing. `data` has stand-ins where only some channels are, and lacks a season."""
    names: tuple[str, ...] | None

    @classmethod
    def check(
        cls, y: ArrayLike, x: Any, weights: ArrayLike | None, channel_axis: int | None
    ) -> "Samples":
        y, axes, channel_axis = _from_frame(y, channel_axis)
        given = real_array(y, "y")
        gaps = ~np.isfinite(given)
        if given.ndim == 2 and channel_axis in (-2, -1, 0, 1):
            gaps &= ~gaps.all(axis=channel_axis, keepdims=True)
        else:
            gaps = np.zeros_like(gaps)
        data = check_data(np.where(gaps, 0.0, given), None, weights, channel_axis)
        if data.inside.ndim != 1:
            raise InputError(
                f"y has shape {data.y.shape}, but a signal has one axis, or two with channel_axis; "
                "for an image use fit"
            )
        size = len(data.inside)
        if x is None and axes:
            index = axes[data.channel_axis == 0]
            positions = as_positions(index, "the index of y, which stands for x,")
        else:
            positions = as_positions(np.arange(size) if x is None else x, "x")
        positions = positions[:, 0] if positions.shape == (size, 1) else positions
        if positions.shape != (size,):
            raise InputError(
                f"x and y must have the same length, but x has shape {positions.shape} "
                f"and y has {size} samples"
            )
        order = np.argsort(positions, kind="stable")
        names = None
        if len(axes) == 2:
            names = tuple(map(str, axes[data.channel_axis != 0]))
        found = cls(
            data, positions, order[data.inside[order]], np.where(gaps, np.nan, data.y), names
        )
        return found.with_values(found.interpolated()) if gaps.any() else found

    def with_values(self, values: Floats) -> "Samples":
        """To be fitted in place of its own."""
        return replace(self, data=replace(self.data, y=self.spread(values)))

    def interpolated(self) -> Floats:
        """`values`, with a plausible stand-in where only its channel is missing."""
        values = self.values.copy()
        for channel, (own, known) in enumerate(zip(values.T, self.known.T, strict=True)):
            if not known.any():
                raise InputError(f"channel {channel} of y has no samples")
            own[~known] = np.interp(self.abscissae[~known], self.abscissae[known], own[known])
        return values

    @cached_property
    def known(self) -> Bools:
        """Which of `values` are no stand-ins."""
        return ~np.isnan(self._in_order(self.given_y))

    def chain(self, min_size: int, degree: int) -> Chain:
        weights = self.weights
        if not self.known.all():
            weights = np.where(self.known, 1.0, _WEIGHTLESS) * weights[:, None]
        return Chain.build(self.abscissae, self.values, weights, min_size, degree)

    @cached_property
    def x(self) -> Positions:
        return self.given_x[self.rows]

    @cached_property
    def abscissae(self) -> Floats:
        """`x` as floats, up to a shift and a scale."""
        return abscissae(self.x)

    @cached_property
    def values(self) -> Floats:
        """`(samples, channels)`."""
        return self._in_order(self.data.y)

    def _in_order(self, y: Floats) -> Floats:
        return (y.T if self.data.channel_axis == 0 else y)[self.rows].reshape(len(self.rows), -1)

    @cached_property
    def weights(self) -> Floats:
        weights = self.data.weights
        return np.ones(len(self.rows)) if weights is None else weights[self.rows]

    def spread(self, values: Floats) -> Floats:
        """The inverse of `values`: an array shaped like `y`."""
        spread = np.full((len(self.given_x), values.shape[1]), np.nan)
        spread[self.rows] = values
        return (spread.T if self.data.channel_axis == 0 else spread).reshape(self.data.y.shape)

    def labels(self, ends: Ints) -> Ints:
        labels = np.full(len(self.given_x), -1, np.int32)
        labels[self.rows] = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
        return labels

    def breakpoints(self, ends: Ints) -> Ints:
        """The cuts as indices among all samples, the missing ones too."""
        return np.searchsorted(np.sort(self.given_x), self.x[ends[1:-1]]).astype(np.int32)


def _from_frame(y: Any, channel_axis: int | None) -> tuple[ArrayLike, list[Any], int | None]:
    """The values, axes and channel axis of pandas' or xarray's arrays. Others have no axes."""
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if xarray is not None and isinstance(y, xarray.DataArray) and y.ndim in (1, 2):
        y = y.to_pandas()
        if y.ndim == 2 and channel_axis is None and y.columns.dtype.kind in "Mm":
            channel_axis = 0
    if pandas is None or not isinstance(y, pandas.Series | pandas.DataFrame):
        return y, [], channel_axis
    return y.to_numpy(), y.axes, 1 if y.ndim == 2 and channel_axis is None else channel_axis
