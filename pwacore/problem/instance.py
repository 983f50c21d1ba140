"""A user's data together with the problem that stands for it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.problem.inputs import Data
from pwacore.problem.penalties import LinePenalty
from pwacore.problem.problem import Fit, Problem
from pwacore.problem.units import Units
from pwacore.runtime.arrays import EPSILON, Floats, Ints

_HEAVY = 1e3  # times the least weight
_NOTHING = 1e-4  # of a cut: the default gap, had the fit paid for one


@dataclass(frozen=True, eq=False)
class Instance:
    """What a model holds, for the rest of the library."""

    data: Data
    samples: Floats
    """`(samples, channels)`, in the user's units."""
    penalty: float | LinePenalty
    units: Units
    problem: Problem
    edge_options: Mapping[str, NDArray[Any]]
    """`edge_weights`, `must_cut` and `must_join` by name, if they were given."""

    def fitted(self, fit: Fit) -> Floats:
        """The fitted values in the units of `y`; exactly `y` where there is no residual."""
        exact = fit.fitted == self.problem.values
        return np.where(exact, self.samples, self.units.to_user(fit.fitted))

    def objective(self, labels: Ints, fitted: Floats) -> float:
        """The objective of what the user gets, from the data as given."""
        problem, units = self.problem, self.units
        error = (np.abs(fitted - self.samples).sum(axis=1) / units.value * problem.weights).sum()
        return float(error + problem.costs[problem.lattice.cut(labels)].sum()) * units.objective

    def rounding(self, fit: Fit) -> float:
        """The gap that needs no proof: 0, unless the whole objective of `fit` is mere rounding.

        Such a fit pays for no cut. Its residuals are as small as the last digit of their samples;
        or they are rounding at the size of all values, and as nothing beside the cheapest cut.
        """
        problem, centre = self.problem, np.abs(self.units.centre / self.units.value).sum()
        largest = problem.largest_error * problem.channels + centre * problem.weights.max()
        if fit.objective > 16 * EPSILON * largest * problem.lattice.size:
            return 0.0
        if problem.costs[problem.lattice.cut(fit.labels)].any():
            return 0.0
        inexact = fit.fitted != problem.values
        # A heavy sample's last digit can cost more than the cuts that would set it free.
        weights = np.minimum(problem.weights, _HEAVY * problem.weights.min())
        own = (
            EPSILON / 2 * weights @ (np.abs(self.samples / self.units.value) * inexact).sum(axis=1)
        )
        shared = min(16 * EPSILON * largest * inexact.sum(), _NOTHING * problem.least_cost)
        return float(own + shared) if fit.objective <= own + shared else 0.0
