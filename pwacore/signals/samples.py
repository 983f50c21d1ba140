"""The user's signal, checked and put in order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pwacore.model.arrays import Floats, Ints
from pwacore.model.errors import InputError
from pwacore.model.inputs import Data, check_data
from pwacore.signals.positions import Positions, as_positions, own_index, ticks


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
        data = check_data(y, None, weights, channel_axis)
        if data.inside.ndim != 1:
            raise InputError(
                f"y has shape {data.y.shape}, but a signal has one axis, or two with channel_axis; "
                "for an image use fit"
            )
        size, index = len(data.inside), own_index(y)
        if x is None and index is not None:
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
        return self.x if self.x.dtype.kind == "f" else ticks(self.x, self.x[:1])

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
