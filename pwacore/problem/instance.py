"""A user's data together with the problem that stands for it."""

from dataclasses import dataclass

import numpy as np

from pwacore.problem.arrays import Floats, Ints
from pwacore.problem.inputs import Data
from pwacore.problem.penalties import LinePenalty
from pwacore.problem.problem import Fit, Problem
from pwacore.problem.units import Units


@dataclass(frozen=True, eq=False)
class Instance:
    """What a model holds, for the rest of the library."""

    data: Data
    samples: Floats
    """`(samples, channels)`, in the user's units."""
    penalty: float | LinePenalty
    units: Units
    problem: Problem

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
        """How much of the objective may come from storing the fit in floating point."""
        problem, units = self.problem, self.units
        # A plane is rounded at the size of its whole region's values, also where it is near 0.
        sizes = np.abs(problem.values).sum(axis=1) + np.abs(units.centre / units.value).sum()
        inexact = problem.weights * (fit.fitted != problem.values).any(axis=1)
        usual = np.bincount(fit.labels, sizes) / np.bincount(fit.labels)
        return 16 * float(np.finfo(np.float64).eps) * float((inexact * usual[fit.labels]).sum())
