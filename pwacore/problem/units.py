"""The conversion between the user's numbers and the problem's."""

import math
from dataclasses import dataclass

import numpy as np

from pwacore.problem.arrays import Floats
from pwacore.problem.errors import InputError

_LARGEST_RANGE = 1e290  # leaves room for sums over all samples
_MOST_FOR_CENTRE = 1000


@dataclass(frozen=True, eq=False)
class Units:
    """A user's value is `centre + value · v` for the problem's `v`; a weight is `weight · c`.

    Both factors are powers of two, so scaling loses no digits.
    """

    centre: Floats
    """`(channels,)`."""
    value: float
    weight: float

    @classmethod
    def of(cls, samples: Floats, weights: Floats) -> "Units":
        """Units in which `samples`, `(samples, channels)`, and `weights` are near 1."""
        centre = np.median(samples[:: len(samples) // _MOST_FOR_CENTRE + 1], axis=0)
        with np.errstate(over="ignore"):
            extent = float(np.abs(samples - centre).max())
        if not extent < _LARGEST_RANGE:
            raise InputError("the range of y is too large to compute with; mask its extreme values")
        return cls(centre, _power_of_two(extent), _power_of_two(float(weights.mean())))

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
        planes = planes * self.value
        planes[:, 0] += self.centre
        return planes


def _power_of_two(size: float) -> float:
    """The power of two just above `size`."""
    return math.ldexp(1.0, math.frexp(size)[1])
