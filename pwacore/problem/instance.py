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
from pwacore.runtime.arrays import Floats, Ints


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

    @property
    def edges(self) -> Ints:
        """The ends of each edge, as the user names them."""
        graph = self.problem.graph
        ends = graph.indices[np.stack([graph.tails, graph.heads], axis=1)]
        return np.asarray(ends if self.data.points is None else ends[..., 0])

    def fitted(self, fit: Fit) -> Floats:
        """The fitted values in the units of `y`; exactly `y` where there is no residual."""
        exact = fit.fitted == self.problem.values
        return np.where(exact, self.samples, self.units.to_user(fit.fitted))

    def objective(self, labels: Ints, fitted: Floats) -> float:
        """The objective of what the user gets, from the data as given."""
        problem, units = self.problem, self.units
        error = (np.abs(fitted - self.samples).sum(axis=1) / units.value * problem.weights).sum()
        return float(error + problem.costs[problem.graph.cut(labels)].sum()) * units.objective
