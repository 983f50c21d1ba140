"""Fits and bounds on random small graphs, against every partition."""

import itertools
from fractions import Fraction

import networkx as nx
import numpy as np
import oracles
import pytest

import pwacore
from pwacore import Strategy

BACKENDS = [name for name, installed in pwacore.available_backends().items() if installed]
KINDS = ("plain", "in line", "repeated", "thin", "offset", "apart", "1D", "3D", "channels", "grid")


class Enumerated(oracles.Instance):
    def __init__(self, points, y, edges, costs, weights):
        self.points, self.edges, self.costs = list(range(len(y))), edges, costs
        # In decimals, as a surveyor means them.
        exact = np.array([[Fraction(repr(c)) for c in row] for row in points.tolist()])
        self.design = np.c_[np.ones(len(y)), (exact - exact[0]).astype(float)]
        self.y, self.weights = y.reshape(len(y), -1), weights
        self.graph = nx.Graph(edges)
        self.graph.add_nodes_from(self.points)
        self.known = {}

    def connected(self, part):
        return nx.is_connected(self.graph.subgraph(part))

    def region_cost(self, region):
        if region not in self.known:
            own, leaving = sorted(region), [(a in region) != (b in region) for a, b in self.edges]
            basis, strengths, _ = np.linalg.svd(self.design[own], full_matrices=False)
            basis, weights = basis[:, strengths > 1e-11], self.weights[own]
            error = 0
            if basis.shape[1] < len(own):
                error = sum(oracles.regression(basis, y, weights, weights) for y in self.y[own].T)
            self.known[region] = error + self.costs[leaving].sum() / 2
        return self.known[region]


def draw(kind, seed, size=8):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    points = rng.uniform(0, 3, (size, {"1D": 1, "3D": 3}.get(kind, 2)))
    if kind == "in line":
        points[:5] = np.outer(rng.permutation(5), [0.5, 0.25])
    elif kind == "repeated":
        points[5:] = points[[0, 0, 2]]
    elif kind == "thin":
        points[:6, 1] = 0.3 * points[:6, 0] + 1e-4 * rng.normal(size=6)
    elif kind == "grid":
        points = np.argwhere(np.ones((3, 3)))[:size] * 1.0
    y = 2.0 * (points[:, 0] > 1.4) + points[:, 0] * points[:, -1] / 2 + rng.normal(0, 0.4, size)
    if kind == "offset":
        points = (points + np.array([569_123.456, 7_034_567.891])).round(3)
    elif kind == "channels":
        y = np.c_[y, y + rng.normal(0, 0.3, size)]
    edges = [
        (a, b)
        for a, b in itertools.combinations(range(size), 2)
        if (b == a + 1 or rng.random() < 0.3) and (kind != "apart" or (a < 5) == (b < 5))
    ]
    factors, weights = rng.uniform(0.5, 2, len(edges)), rng.choice([0.5, 1, 2], size)
    options = {"edges": edges, "penalty": 0.15, "weights": weights, "edge_weights": factors}
    return points, y, options, Enumerated(points, y, edges, 0.15 * factors, weights)


def check(result, truth, optimum):
    regions = [frozenset(np.flatnonzero(result.labels == k)) for k in range(result.n_regions)]
    assert all(map(truth.connected, regions))
    assert result.objective == pytest.approx(truth.cost(regions), rel=1e-6)
    assert result.bound <= optimum * (1 + 1e-7) <= result.objective * (1 + 2e-7)
    assert result.status != "optimal" or result.objective <= optimum * (1 + 1.01e-4)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_every_solver_proves_the_optimum(kind, backend):
    points, y, options, truth = draw(kind, BACKENDS.index(backend))
    strategy = ("milp", "exact", "MP")[(KINDS.index(kind) + BACKENDS.index(backend)) % 3]
    result = pwacore.fit_points(points, y, **options, backend=backend, strategy=strategy)
    check(result, truth, truth.optimum)
    assert result.status == "optimal"


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"1D", "3D", "channels"}))
@pytest.mark.slow
def test_the_plane_bound_alone_is_valid_and_strong(kind, seed):
    points, y, options, truth = draw(kind, seed, 9 - (kind == "repeated"))
    result = pwacore.fit_points(points, y, **options, strategy=Strategy(milp=False), time_limit=9)
    check(result, truth, truth.optimum)
    assert result.bound > (0.3 if kind in ("in line", "repeated", "thin") else 0.8) * truth.optimum


@pytest.mark.parametrize("strategy", ["exact", Strategy(milp=False)], ids=["exact", "multipliers"])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_constraints_hold_and_their_bounds_are_valid(seed, strategy):
    points, y, options, truth = draw(("plain", "offset", "grid")[seed % 3], seed, 7)
    count, rng = len(truth.edges), np.random.default_rng(seed)
    partitions = list(truth.partitions())
    cuts = np.array([truth.cuts(each) for each in partitions])
    allowed = cuts[rng.integers(len(cuts))]
    given = rng.random(count) < 0.15
    row = rng.choice([-1, 1, 1, 2], count)
    model = pwacore.GraphModel(
        points, y, **options, must_cut=given & allowed, must_join=given & ~allowed
    )
    model.constrain(row, row @ allowed - 1, row @ allowed + 1)
    feasible = (cuts == allowed)[:, given].all(axis=1) & (abs(cuts @ row - row @ allowed) <= 1)
    start = np.zeros(len(y))
    for label, region in enumerate(partitions[np.flatnonzero(feasible)[0]]):
        start[list(region)] = label
    backend = BACKENDS[seed % len(BACKENDS)]
    result = pwacore.solve(model, strategy=strategy, backend=backend, start=start, time_limit=9)
    check(result, truth, min(map(truth.cost, itertools.compress(partitions, feasible))))
    assert result.status == "optimal" or strategy != "exact"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_grid_as_a_graph_has_the_optimum_of_the_grid(seed):
    y, options = oracles.tiny_input("noise", (3, 4), seed)
    grid = pwacore.GridModel(y, **options)
    graph = pwacore.GraphModel(np.argwhere(y == y), y.ravel(), grid.edges @ [4, 1], **options)
    first, second = pwacore.solve(grid), pwacore.solve(graph, strategy="exact")
    assert first.status == second.status == "optimal"
    assert second.objective == pytest.approx(first.objective, rel=2e-4)
