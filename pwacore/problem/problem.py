"""The problem as flat arrays: what heuristics, bounds and separators work on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pwacore.problem.arrays import Floats, Ints
from pwacore.problem.lattice import Lattice


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `Σ weights · |w − values| + Σ costs` over the cut edges.

    The numbers are centred and scaled to be near 1, whatever the user's units.
    """

    lattice: Lattice
    values: Floats
    """`(samples, channels)`."""
    weights: Floats
    """`(samples,)`, all positive."""
    costs: Floats
    """`(edges,)`."""
    planar: bool
    big_m: float | None = None

    @property
    def channels(self) -> int:
        return int(self.values.shape[1])

    @cached_property
    def radius(self) -> Floats:
        """How far from its value a sample can be fitted at an optimum.

        Any further, and either cutting it out or one level fit of everything would be cheaper.
        """
        lattice = self.lattice
        around = sum(
            np.bincount(e, self.costs, lattice.size) for e in (lattice.tails, lattice.heads)
        )
        level = self.errors(np.median(self.values, axis=0)).sum()
        return np.asarray(np.minimum(around, level) / self.weights)

    def errors(self, fitted: Floats) -> Floats:
        """The weighted absolute error of each sample."""
        return np.asarray(np.abs(fitted - self.values).sum(axis=1) * self.weights)

    def evaluate(self, labels: Ints, fitted: Floats) -> "Fit":
        """The fit with these connected `labels` and feasible `fitted` values."""
        objective = self.errors(fitted).sum() + self.costs[self.lattice.cut(labels)].sum()
        return Fit(labels, fitted, float(objective))

    def trivial_fit(self) -> "Fit":
        """The better of one level for all samples and a region for each."""
        size = self.lattice.size
        level = np.zeros_like(self.values) + np.median(self.values, axis=0)
        whole = self.evaluate(self.lattice.connect(np.zeros(size, np.int32)), level)
        apart = self.evaluate(np.arange(size, dtype=np.int32), self.values)
        return min(whole, apart, key=lambda fit: fit.objective)

    def within_radius(self, fit: "Fit") -> "Fit":
        """A fit that is no worse and keeps to `radius`, as a start for the MILP must."""
        far = np.abs(fit.fitted - self.values).sum(axis=1) > self.radius
        if not far.any():
            return fit
        labels = self.lattice.connect(np.where(far, -1 - np.arange(len(far)), fit.labels))
        released = self.evaluate(labels, np.where(far[:, None], self.values, fit.fitted))
        return min(released, self.trivial_fit(), fit, key=lambda fit: fit.objective)

    def restrict(self, samples: Ints) -> tuple["Problem", Ints]:
        """The problem on `samples` alone, in rising order, and the edges that it keeps."""
        points = self.lattice.points[samples]
        points = points - points.min(axis=0)
        inside = np.zeros(points.max(axis=0) + 1, np.bool_)
        inside[tuple(points.T)] = True
        lattice = Lattice(inside, self.lattice.offsets)
        edges = self.lattice.edge_ahead[:, samples][lattice.ahead >= 0]
        values, weights, costs = self.values[samples], self.weights[samples], self.costs[edges]
        return replace(self, lattice=lattice, values=values, weights=weights, costs=costs), edges


@dataclass(frozen=True, eq=False)
class Fit:
    """A feasible solution of a `Problem`, in its units."""

    labels: Ints
    """`(samples,)`: connected regions, numbered in scan order."""
    fitted: Floats
    """`(samples, channels)`."""
    objective: float
