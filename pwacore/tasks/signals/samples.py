"""The user's signal, checked and put in order."""

import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pwacore.problem.inputs import Data, check_data
from pwacore.problem.positions import Positions, abscissae, as_positions
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError


@dataclass(frozen=True, eq=False)
class Samples:
    """`data` and `given_x` are as the user gave them; the rest is what counts, in order of x."""

    data: Data
    given_x: Positions
    rows: NDArray[np.intp]
    """Where each sample is in the input."""

    @classmethod
    def check(
        cls, y: ArrayLike, x: Any, weights: ArrayLike | None, channel_axis: int | None
    ) -> "Samples":
        y, axes = _from_pandas(y)
        data = check_data(y, None, weights, channel_axis)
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
        if positions.shape != (size,):
            raise InputError(
                f"x and y must have the same length, but x has shape {positions.shape} "
                f"and y has {size} samples"
            )
        order = np.argsort(positions, kind="stable")
        return cls(data, positions, order[data.inside[order]])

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
        y = self.data.y.T if self.data.channel_axis == 0 else self.data.y
        return y[self.rows].reshape(len(self.rows), -1)

    @cached_property
    def weights(self) -> Floats:
        weights = self.data.weights
        return np.ones(len(self.rows)) if weights is None else weights[self.rows]

    def spread(self, values: Floats) -> Floats:
        """The inverse of `values`: an array shaped like `y`."""
        return self.data.spread(values[np.argsort(self.rows)])

    def labels(self, ends: Ints) -> Ints:
        labels = np.full(len(self.given_x), -1, np.int32)
        labels[self.rows] = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
        return labels

    def breakpoints(self, ends: Ints) -> Ints:
        """The cuts as indices among all samples, the missing ones too."""
        return np.searchsorted(np.sort(self.given_x), self.x[ends[1:-1]]).astype(np.int32)


def _from_pandas(y: Any) -> tuple[ArrayLike, list[Any]]:
    """The values and the axes of a Series or DataFrame. Anything else has no axes."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(y, pandas.Series | pandas.DataFrame):
        return y, []
    values = y.to_numpy()
    return (np.where(y.isna(), None, values) if values.dtype == object else values), y.axes
