"""The conversion between the user's numbers and the problem's."""

import math
from dataclasses import dataclass

import numpy as np

from pwacore.runtime.arrays import Floats

_MOST_FOR_CENTRE = 1000
_VAST = 2.0**200  # beyond this ratio, products of the smaller values would underflow
_LARGEST_VALUE = 2.0**800  # leaves room for weights, and for sums over all samples


@dataclass(frozen=True, eq=False)
class Units:
    """A user's value is `centre + value · v` for the problem's `v`; a weight is `weight · c`.

    Both factors are powers of two, and the centre is 0 unless every value is within a factor of
    two of it. So no digit of any value is lost, however large the others are.
    """

    centre: Floats
    """`(channels,)`."""
    value: float
    weight: float

    @classmethod
    def of(cls, samples: Floats, weights: Floats) -> "Units":
        """Units in which `samples`, `(samples, channels)`, and `weights` are near 1."""
        centre = exact_centre(samples)
        ends = np.stack([samples.min(axis=0), samples.max(axis=0)])
        extent = float(np.abs(ends - centre).max())
        if extent > _VAST:  # such as the least float64, for "no data"
            sizes = np.abs(samples - centre)
            if rest := float(sizes[sizes < extent / _VAST].max(initial=0)):
                extent = max(rest, extent / _LARGEST_VALUE)
        return cls(centre, power_of_two(extent), power_of_two(float(weights.mean())))

    @property
    def objective(self) -> float:
        """What 1 in the problem's objective, or in an edge's cost, is in the user's."""
        return self.value * self.weight

    def to_problem(self, samples: Floats) -> Floats:
        return np.ascontiguousarray((samples - self.centre) / self.value)

    def to_user(self, values: Floats) -> Floats:
        return values * self.value + self.centre

    def planes_to_user(self, planes: Floats) -> Floats:
        """`(regions, 1 + ndim, channels)`, with the intercept first."""
        with np.errstate(over="ignore"):  # the intercept of a plane through a sentinel
            planes = planes * self.value
        planes[:, 0] += self.centre
        return planes


def exact_centre(columns: Floats) -> Floats:
    """The middle of each column if subtracting it is exact, by Sterbenz's lemma; else 0."""
    centre = np.median(columns[:: len(columns) // _MOST_FOR_CENTRE + 1] / 2, axis=0) * 2
    sizes = np.stack([columns.min(axis=0), columns.max(axis=0)]) * np.sign(centre)
    exact = ((sizes >= np.abs(centre) / 2) & (sizes / 2 <= np.abs(centre))).all(axis=0)
    return np.where(exact, centre, 0.0)


def power_of_two(size: float) -> float:
    """The power of two just above `size`, or the largest one."""
    return math.ldexp(1.0, min(math.frexp(size)[1], 1023))
