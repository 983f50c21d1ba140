"""Enumeration in rational arithmetic, with constraints. It shares no code with the library."""

import functools
import itertools
from fractions import Fraction

import numpy as np
from oracles import Instance, bend_matrix, runs

EPSILON = Fraction(1, 2**52)


@functools.cache
def interpolations(points, offsets, planar):
    """Every way to fit some of `points` exactly, as a matrix from values to residuals.

    A best fit is among them. The entries are ratios of small integers, so floats can find them.
    """
    if planar:
        design = np.c_[np.ones(len(points)), points]
    else:
        bends = bend_matrix(list(points), offsets)
        strengths, vectors = np.linalg.eigh(bends.T @ bends)
        design = vectors[:, strengths < 1e-10]
    rank, found = np.linalg.matrix_rank(design), []
    for held in map(list, itertools.combinations(range(len(points)), rank)):
        if np.linalg.matrix_rank(design[held], tol=1e-8) == rank:
            mixes = design @ np.linalg.pinv(design[held], rcond=1e-8)
            free = [i for i in range(len(points)) if i not in held]
            found.append([(i, list(zip(held, map(ratio, mixes[i]), strict=True))) for i in free])
    return found


@functools.cache
def ratio(number):
    exact = Fraction(number).limit_denominator(1000)
    assert abs(exact - Fraction(number)) < 1e-9
    return exact


@functools.cache
def all_partitions(points, offsets):
    """Each partition into connected regions, with its cut edges."""
    y = np.full(np.max(points, axis=0) + 1, np.nan)
    y[tuple(np.transpose(points))] = 0
    graph = Instance(y, offsets, 0)
    return [(partition, graph.cuts(partition)) for partition in graph.partitions()]


class ExactInstance:
    """A problem with one channel, from the options of `fit` and rows `(matrix, lower, upper)`."""

    def __init__(self, y, offsets, *, penalty, planar=True, weights=None, rows=None, **per_edge):
        self.y, self.offsets, self.planar, self.rows = np.asarray(y, float), offsets, planar, rows
        self.weights = np.ones(self.y.shape) if weights is None else np.asarray(weights, float)
        self.points = tuple(tuple(map(int, p)) for p in np.argwhere(np.isfinite(self.y)))
        self.edges = list(runs(self.points, offsets, 2))
        where = [(offsets.index(tuple(np.subtract(b, a))), *a) for a, b in self.edges]

        def on_edges(name, default):
            array = per_edge.pop(name, None)
            return np.array([default if array is None else array[at] for at in where])

        self.costs = [Fraction(penalty) * Fraction(f) for f in on_edges("edge_weights", 1.0)]
        self.must_cut = on_edges("must_cut", False).astype(bool)
        self.must_join = on_edges("must_join", False).astype(bool)
        assert not per_edge
        self.error = functools.cache(self._error)

    def _error(self, region):
        points = tuple(sorted(region))
        y = [Fraction(self.y[point]) for point in points]
        weights = [Fraction(self.weights[point]) for point in points]
        return min(
            sum(weights[i] * abs(y[i] - sum(f * y[j] for j, f in mix)) for i, mix in residuals)
            for residuals in interpolations(points, self.offsets, self.planar)
        )

    def admits(self, cut):
        if (cut & self.must_join).any() or (self.must_cut & ~cut).any():
            return False
        if self.rows is None:
            return True
        matrix, lower, upper = self.rows
        return bool(((lower <= matrix @ cut) & (matrix @ cut <= upper)).all())

    def cost(self, partition, cut):
        return sum(map(self.error, partition)) + sum(itertools.compress(self.costs, cut))

    def feasible(self):
        return [p for p in all_partitions(self.points, self.offsets) if self.admits(p[1])]

    @functools.cached_property
    def optimum(self):
        """`None` if no partition meets the constraints."""
        return min(itertools.starmap(self.cost, self.feasible()), default=None)

    def labels(self, partition):
        labels = np.full(self.y.shape, -1)
        for label, region in enumerate(partition):
            labels[tuple(np.transpose(list(region)))] = label
        return labels

    def check(self, result):
        """Assert that the fit is feasible and costs what it says, and that all bounds are true."""
        labels = result.labels
        cut = np.array([labels[a] != labels[b] for a, b in self.edges], bool)
        assert self.admits(cut)
        regions = {
            frozenset(p for p in self.points if labels[p] == k) for k in range(result.n_regions)
        }
        assert regions in [set(partition) for partition, _ in self.feasible()]
        fitted = ExactInstance(result.fitted, self.offsets, penalty=0, planar=self.planar)
        for region in regions:
            scale = max(
                abs(Fraction(array[p])) for p in region for array in (self.y, result.fitted)
            )
            assert fitted.error(region) <= 256 * EPSILON * scale
        objective = sum(itertools.compress(self.costs, cut)) + sum(
            Fraction(self.weights[p]) * abs(Fraction(result.fitted[p]) - Fraction(self.y[p]))
            for p in self.points
        )
        assert abs(Fraction(result.objective) - objective) <= objective / 10**12
        for _, _, bound in result.stats.trace:
            assert bound is None or bound <= self.optimum * (1 + Fraction(1, 10**6))
        if result.status == "optimal":
            last_digits = 4 * EPSILON * Fraction(np.nanmax(np.abs(self.y))) * len(self.points)
            nothing = min(last_digits, min(filter(None, self.costs), default=1) / 10**4)
            assert objective <= self.optimum * (1 + Fraction(11, 10**5)) + nothing
