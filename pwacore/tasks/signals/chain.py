"""A signal as the searches see it: the samples that count, in order, scaled by powers of two."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pwacore.regression.segment import ABOVE, BELOW, X, Y, fit_runs
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.errors import InputError
from pwacore.runtime.jit import kernel

EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True, eq=False)
class Chain:
    """Position t lies before sample t. A partition is its `ends`: 0, the cuts, and `size`."""

    tracks: Floats
    """`(channels, 4, size)`, as the line programme takes them."""
    can_cut: Bools
    """For each position, whether it separates no equal x."""
    min_size: int
    unit: float
    """A cost of 1 on the tracks, in the user's units."""
    x_unit: float
    """A step of 1 on the tracks, in the units of the `x` that they were built from."""
    y_unit: float
    """A rise of 1 on the tracks, in the user's units: about the usual distance from the median."""
    tie: float
    """Costs that differ by no more than this are taken as equal. No bound relies on it."""

    @classmethod
    def build(
        cls, x: Floats, samples: Floats, weights: Floats, min_size: int, degree: int = 1
    ) -> "Chain":
        """`weights` may have a column per channel. For degree 0 the tracks have one x."""
        largest = float(np.abs(samples).max())
        _check_size(largest * float(weights.max()), largest)
        centre = np.quantile(samples, 0.5, axis=0, method="lower")
        distance = np.abs(samples - centre)
        spread = float(np.median(distance[distance > 0])) if distance.any() else 0.0
        y_unit, weight_unit = (
            _power_of_two(spread),
            _power_of_two(np.median(weights.reshape(len(x), -1).max(axis=1))),
        )
        _check_size(largest / y_unit * (float(weights.max()) / weight_unit), largest)
        x_unit = _power_of_two(np.abs(x).max())
        tracks = np.empty((samples.shape[1], 4, len(x)))
        tracks[:, X] = degree * x / x_unit
        tracks[:, Y] = (samples / y_unit).T
        tracks[:, ABOVE] = tracks[:, BELOW] = weights.T / weight_unit
        tie = 1e-11 + (4 * EPSILON * float(np.abs(centre).sum()) / y_unit if spread else 0.0)
        can_cut = np.concatenate([[True], np.diff(x) > 0, [True]])
        return cls(tracks, can_cut, min_size, y_unit * weight_unit, x_unit, y_unit, tie)

    @property
    def size(self) -> int:
        return int(self.tracks.shape[2])

    @cached_property
    def next_cut(self) -> Ints:
        """For each position, the first one from there on that can be cut."""
        cuts = np.flatnonzero(self.can_cut).astype(np.int32)
        return cuts[np.searchsorted(cuts, np.arange(self.size + 1))]

    @property
    def whole(self) -> Ints:
        return np.array([0, self.size], np.int32)

    def clipped(self, limit: float) -> "Chain":
        """With no sample further than `limit` from the median."""
        tracks = self.tracks.copy()
        centre = np.median(tracks[:, Y], axis=1, keepdims=True)
        tracks[:, Y] = tracks[:, Y].clip(centre - limit, centre + limit)
        return replace(self, tracks=tracks)

    def cut_costs(self, penalty: float) -> Floats:
        cut_cost = np.where(self.can_cut, penalty, np.inf)
        cut_cost[[0, -1]] = 0.0
        return cut_cost

    def lines(self, lo: Ints, hi: Ints) -> tuple[Floats, Ints]:
        """The least error of each run `lo:hi`, and per channel two samples on its line."""
        return fit_runs(self.tracks, lo.astype(np.int32), hi.astype(np.int32))

    def errors(self, lo: Ints, hi: Ints) -> Floats:
        return self.lines(lo, hi)[0]

    def error(self, ends: Ints) -> float:
        return float(self.errors(ends[:-1], ends[1:]).sum())

    def savings(self, ends: Ints) -> Floats:
        """For each cut, how much the error would rise without it."""
        errors = self.errors(ends[:-1], ends[1:])
        return self.errors(ends[:-2], ends[2:]) - errors[:-1] - errors[1:]

    def split(self, ends: Ints, count: int) -> Ints:
        """`ends` with more cuts, evenly spread: `count` segments, or as many as there can be."""
        spare = np.flatnonzero(_spare_cuts(ends, self.can_cut, self.min_size))
        wanted = min(count + 1 - len(ends), len(spare))
        chosen = np.arange(1, wanted + 1) * (len(spare) + 1) // (wanted + 1) - 1
        return np.sort(np.concatenate([ends, spare[chosen]])).astype(np.int32)


def _check_size(cost: float, largest: float) -> None:
    if max(cost, largest) > 1e290:
        raise InputError(
            f"y or its weights are too large to add up: |y| reaches {largest:g}; "
            "if that marks a missing sample, use NaN"
        )


def _power_of_two(value: float) -> float:
    """A scale near `value` that can be divided by without rounding."""
    return float(np.ldexp(0.5, np.frexp(value)[1]))


@kernel
def _spare_cuts(ends: Ints, can_cut: Bools, min_size: int) -> Bools:
    """The most cuts that fit between `ends`: each as early as it can be."""
    spare = np.zeros(len(can_cut), np.bool_)
    for k in range(len(ends) - 1):
        previous = ends[k]
        for t in range(ends[k], ends[k + 1] - min_size + 1):
            if can_cut[t] and t - previous >= min_size:
                spare[t], previous = True, t
    return spare
