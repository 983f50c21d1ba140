"""The problem as flat arrays: what heuristics, bounds and separators work on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from pwacore.graph.graph import Graph
from pwacore.graph.lattice import Lattice
from pwacore.problem.constraints import Constraints, EdgeRows
from pwacore.runtime.arrays import EPSILON, Floats, Ints

_MOST_DRAWN = 10_000


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise `Σ weights · |w − values| + Σ costs` over the cut edges.

    The numbers are shifted and scaled to be near 1, whatever the user's units. Samples are numbered
    in scan order, without the missing ones. A plug-in may read these, and write to none:

    Attributes
    ----------
    values : ndarray, shape (samples, channels)
    weights : ndarray, shape (samples,)
        All positive. They are scaled too, so equal weights need not be 1.
    costs : ndarray, shape (edges,)
    channels : int
    planar : bool
    radius : ndarray, shape (samples,)
        No optimum fits a sample further than this from its value. Derive a big-M from it.
    lattice
        `size`, `ndim` and `points`, `(samples, ndim)`; `n_edges`, and the `tails` and `heads` of
        each; `cut(labels)`, which edges join two labels; `components(joined)`, labels from a
        boolean for each edge. An array's also has `shape`, `offsets` and `index`, the sample at
        each point or −1.

    Examples
    --------
    >>> class Columns(pwacore.plugins.Heuristic):
    ...     def propose(self, best, budget):
    ...         print(self.problem.values.shape, self.problem.lattice.n_edges)
    ...         return self.problem.lattice.points[:, 1] // 2
    >>> mine = pwacore.Strategy(heuristics=[Columns], local_search=(), line_bound=False, milp=False)
    >>> result = pwacore.fit([[0, 0, 9, 9], [0, 0, 9, 9]], penalty=1, strategy=mine)
    (8, 1) 10
    """

    graph: Graph
    values: Floats
    """`(samples, channels)`."""
    weights: Floats
    """`(samples,)`, all positive."""
    costs: Floats
    """`(edges,)`."""
    planar: bool
    big_m: float | None = None
    """The least M that a second-difference row gets."""
    constraints: Constraints | None = None
    reach: Floats | None = None
    """If given, it stands for `radius`."""

    @property
    def lattice(self) -> Lattice:
        """`graph` by its former name. Only a lattice has `shape`, `offsets` and `index`."""
        return cast(Lattice, self.graph)

    @property
    def channels(self) -> int:
        return int(self.values.shape[1])

    @property
    def rows(self) -> EdgeRows | None:
        return None if self.constraints is None else self.constraints.rows

    @cached_property
    def typical_cost(self) -> float:
        """The median of the costs that are not 0, if there are any."""
        drawn = self.costs[:: len(self.costs) // _MOST_DRAWN + 1]
        paid = drawn[drawn > 0] if drawn.any() else self.costs[self.costs > 0]
        return float(np.median(paid)) if len(paid) else 0.0

    @cached_property
    def least_cost(self) -> float:
        """The least of the costs that are not 0, if there are any."""
        return float(self.costs.min(where=self.costs > 0, initial=self.typical_cost))

    @cached_property
    def largest_error(self) -> float:
        """What one sample would cost if it were fitted by 0, at most. Rounding scales with it."""
        return float(max(self.values.max(), -self.values.min()) * self.weights.max())

    @cached_property
    def radius(self) -> Floats:
        """How far from its value a sample can be fitted at an optimum.

        Any further, and it would be cheaper to give all regions one level, or to cut the sample out
        with those that it must join. The second holds only if no row forbids those cuts.
        """
        if self.reach is not None:
            return self.reach
        graph, constraints = self.graph, self.constraints
        supernodes, costs = self._supernodes(), self.costs
        if constraints is not None:
            if constraints.rows is not None:
                costs = np.where(constraints.rows.scaled().discouraged(), np.inf, costs)
            costs = np.where(constraints.must_cut | ~graph.cut(supernodes), 0.0, costs)
        alone = np.bincount(supernodes, self.errors(self._levels(supernodes)))
        for ends in (graph.tails, graph.heads):
            alone += np.bincount(supernodes[ends], costs, len(alone))
        level = self.errors(np.median(self.values, axis=0)).sum()
        return np.asarray(np.minimum(alone[supernodes], level) / self.weights)

    def regions(self, labels: Ints) -> Ints:
        """`labels` as connected regions, mended where they break `must_cut` or `must_join`."""
        if self.constraints is None:
            return self.graph.connect(labels)
        return self.constraints.mend(labels)

    def errors(self, fitted: Floats) -> Floats:
        """The weighted absolute error of each sample."""
        return np.asarray(np.abs(fitted - self.values).sum(axis=1) * self.weights)

    def evaluate(self, labels: Ints, fitted: Floats) -> "Fit":
        """The fit with these connected `labels` and feasible `fitted` values."""
        cut = self.graph.cut(labels)
        if self.constraints is not None and not self.constraints.admit(cut):
            return Fit(labels, fitted, np.inf)
        return Fit(labels, fitted, float(self.errors(fitted).sum() + self.costs[cut].sum()))

    def rounding(self, fit: "Fit") -> Floats:
        """For each region, how far its error may be from that of a fit that is exactly affine."""
        labels = fit.labels
        sizes, member = np.bincount(labels), np.empty(int(labels.max()) + 1, np.intp)
        member[labels] = np.arange(len(labels))
        sloping = np.bincount(labels, (fit.fitted != fit.fitted[member[labels]]).any(axis=1)) > 0
        usual = np.bincount(labels, np.abs(fit.fitted).sum(axis=1)) / sizes
        doubt = 16 * EPSILON * usual * np.bincount(labels, self.weights)
        return np.where(sloping & (sizes > 2), doubt, 0.0)

    def trivial_fit(self) -> "Fit":
        """The better of one level for all samples and a region for each, as far as they may."""
        level = np.zeros_like(self.values) + np.median(self.values, axis=0)
        whole = self.evaluate(self.regions(np.zeros(self.graph.size, np.int32)), level)
        supernodes = self._supernodes()
        apart = self.evaluate(supernodes, self._levels(supernodes))
        return min(whole, apart, key=lambda fit: fit.objective)

    def within_radius(self, fit: "Fit") -> "Fit":
        """A fit that is no worse and keeps to `radius` where it can, as a MILP's start must."""
        far = np.abs(fit.fitted - self.values).sum(axis=1) > self.radius
        if not far.any():
            return fit
        supernodes = self._supernodes()
        far = np.bincount(supernodes, far)[supernodes] > 0
        labels = self.graph.connect(np.where(far, -1 - supernodes, fit.labels))
        released = self.evaluate(
            labels, np.where(far[:, None], self._levels(supernodes), fit.fitted)
        )
        return min(released, self.trivial_fit(), fit, key=lambda fit: fit.objective)

    def restrict(self, samples: Ints) -> tuple["Problem", Ints]:
        """The problem on `graph.subgraph(samples)`, and the edges that it keeps."""
        graph, edges = self.graph.subgraph(samples)
        part = replace(
            self,
            graph=graph,
            values=self.values[samples],
            weights=self.weights[samples],
            costs=self.costs[edges],
            constraints=self.constraints and self.constraints.restrict(graph, edges),
            reach=None,
        )
        return part, edges

    def _supernodes(self) -> Ints:
        if self.constraints is None:
            return np.arange(self.graph.size, dtype=np.int32)
        return self.constraints.supernodes

    def _levels(self, labels: Ints) -> Floats:
        """The value of one sample of each region, for all of its samples."""
        levels = np.empty_like(self.values)
        levels[labels] = self.values
        return levels[labels]


@dataclass(frozen=True, eq=False)
class Fit:
    """A feasible solution of a `Problem`, in its units.

    Attributes
    ----------
    labels
        `(samples,)`: connected regions, numbered by their first sample.
    fitted
        `(samples, channels)`.
    objective
        Infinite if the partition breaks a constraint.

    Examples
    --------
    >>> class Keep(pwacore.plugins.Heuristic):
    ...     def propose(self, best: Fit | None, budget):
    ...         return best.labels if best else self.problem.lattice.points[:, 0]
    """

    labels: Ints
    fitted: Floats
    objective: float
