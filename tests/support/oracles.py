"""Slow, plain answers that share no code with the library."""

import functools
import itertools

import networkx as nx
import numpy as np
from scipy.optimize import linprog

CHAIN = ((1,),)
GRID = ((0, 1), (1, 0))
KING = ((0, 1), (1, 0), (1, 1), (1, -1))
KNIGHT = ((0, 1), (1, 0), (1, 2), (2, 1), (1, -2), (2, -1))
HEXAGONAL = ((0, 1), (1, 0), (1, -1))
GRID_3D = ((0, 0, 1), (0, 1, 0), (1, 0, 0))


def runs(points, offsets, length):
    """Every `length` points in a row, by direction and then in scan order."""
    present = set(points)
    for offset, point in itertools.product(offsets, sorted(points)):
        run = [tuple(p + k * o for p, o in zip(point, offset, strict=True)) for k in range(length)]
        if present.issuperset(run):
            yield run


def bend_matrix(points, offsets):
    """The second differences within `points`, one row each."""
    triples = list(runs(points, offsets, 3))
    matrix = np.zeros((len(triples), len(points)))
    for row, triple in zip(matrix, triples, strict=True):
        row[[points.index(point) for point in triple]] = 1, -2, 1
    return matrix


def regression(design, y, above, below):
    """The least `Σ above · r⁺ + below · r⁻` over `r = y − design @ θ`, by its dual LP."""
    scale = np.abs(y).max() or 1.0
    solved = linprog(
        -y / scale,
        A_eq=design.T,
        b_eq=np.zeros(design.shape[1]),
        bounds=np.c_[-below, above],
        options={"dual_feasibility_tolerance": 1e-10, "primal_feasibility_tolerance": 1e-10},
    )
    return -solved.fun * scale


def region_error(y, weights, points, offsets, planar):
    """The least error of one region. `y` has a last axis for channels."""
    if planar:
        design = np.c_[np.ones(len(points)), points]
    else:
        bends = bend_matrix(points, offsets)
        strengths, vectors = np.linalg.eigh(bends.T @ bends)
        design = vectors[:, strengths < 1e-10]
    if np.linalg.matrix_rank(design) == len(points):
        return 0.0
    index = tuple(np.transpose(points))
    own = weights[index]
    return sum(regression(design, values - values.mean(), own, own) for values in y[index].T)


class Instance:
    """A problem by its definition. `penalty` is one number or one per edge."""

    def __init__(self, y, offsets, penalty, *, planar=True, weights=None, channel_axis=None):
        self.channel_axis = channel_axis
        self.y = self.with_channels(y)
        self.weights = np.ones(self.y.shape[:-1]) if weights is None else np.asarray(weights)
        self.inside = np.isfinite(self.y).all(axis=-1) & (self.weights > 0)
        self.points = [tuple(map(int, point)) for point in np.argwhere(self.inside)]
        self.offsets, self.planar = offsets, planar
        self.edges = [tuple(edge) for edge in runs(self.points, offsets, 2)]
        self.costs = np.broadcast_to(penalty, len(self.edges))
        self.graph = nx.Graph(self.edges)
        self.graph.add_nodes_from(self.points)
        self.region_cost = functools.cache(self._region_cost)
        self.connected = functools.cache(lambda part: nx.is_connected(self.graph.subgraph(part)))

    def with_channels(self, array):
        array = np.asarray(array, float)
        axis = self.channel_axis
        return array[..., None] if axis is None else np.moveaxis(array, axis, -1)

    def _region_cost(self, region):
        """Its error, and half the cost of its boundary."""
        leaving = [(a in region) != (b in region) for a, b in self.edges]
        error = region_error(self.y, self.weights, sorted(region), self.offsets, self.planar)
        return error + self.costs[np.array(leaving, bool)].sum() / 2

    def first_regions(self, rest):
        """Every connected subset of `rest` that holds its first point."""
        first, *others = sorted(rest)
        for count in range(len(others) + 1):
            for chosen in itertools.combinations(others, count):
                if self.connected(region := frozenset([first, *chosen])):
                    yield region

    def partitions(self):
        """Every partition into connected regions."""

        def split(rest):
            if not rest:
                yield []
                return
            for region in self.first_regions(rest):
                yield from ([region, *more] for more in split(rest - region))

        return split(frozenset(self.points))

    def cost(self, partition):
        return sum(map(self.region_cost, partition))

    def cuts(self, partition):
        return np.array(
            [not any(a in r and b in r for r in partition) for a, b in self.edges], bool
        )

    @functools.cached_property
    def optimum(self):
        """The least cost of any partition."""

        @functools.cache
        def least(rest):
            regions = self.first_regions(rest) if rest else ()
            return min((self.region_cost(r) + least(rest - r) for r in regions), default=0.0)

        return least(frozenset(self.points))

    def check(self, result):
        """Assert that `result` is a feasible fit with the objective that it claims."""
        labels, fitted = result.labels, self.with_channels(result.fitted)
        assert np.array_equal(labels >= 0, self.inside)
        assert np.array_equal(np.isfinite(fitted).all(axis=-1), self.inside)
        assert list(dict.fromkeys(labels[self.inside])) == list(range(result.n_regions))
        values = self.y[self.inside]
        slack = 1e-8 * np.ptp(values) + 1e-14 * np.abs(values).max()
        for label in range(result.n_regions):
            points = [point for point in self.points if labels[point] == label]
            assert nx.is_connected(self.graph.subgraph(points))
            own = fitted[labels == label]
            for a, b, c in runs(points, self.offsets, 3):
                assert np.abs(fitted[a] - 2 * fitted[b] + fitted[c]).max() <= slack
            if self.planar:
                planes = result.planes[label].reshape(1 + labels.ndim, -1)
                assert np.abs(np.c_[np.ones(len(points)), points] @ planes - own).max() <= slack
        cut = np.array([labels[a] != labels[b] for a, b in self.edges], bool)
        error = np.abs(fitted[self.inside] - values).sum(axis=1) @ self.weights[self.inside]
        assert abs(error + self.costs[cut].sum() - result.objective) <= slack + 1e-12 * error

    def check_optimal(self, result):
        """Assert that `result` is the optimum, and is proved so by a bound that is true."""
        self.check(result)
        slack = 1e-7 * self.optimum + 1e-13 * np.abs(self.y[self.inside]).max()
        assert result.status == "optimal"
        assert result.bound <= self.optimum + slack
        assert self.optimum - slack <= result.objective <= self.optimum * (1 + 1e-4) + slack


def line_costs(y, offsets, xi, floor):
    """The paper's penalty for each edge of `Instance(y, offsets, ...)`. `y` has no channels."""
    points = [tuple(map(int, point)) for point in np.argwhere(np.isfinite(y))]
    costs = []
    for offset in offsets:
        edges = list(runs(points, [offset], 2))
        lines, triples = nx.Graph(edges), list(runs(points, [offset], 3))
        for tail, _ in edges:
            line = nx.node_connected_component(lines, tail)
            bends = [abs(y[a] - 2 * y[b] + y[c]) for a, b, c in triples if a in line]
            costs.append(xi / 2 * max([floor, *bends]))
    return np.array(costs)


KINDS = ("noise", "ties", "holes", "weights", "channels", "tiny", "huge")


def tiny_input(kind, shape, seed):
    """`(y, options of fit)`: a twisted surface with a step, and the difficulty of `kind`."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    points = np.indices(shape)

    def surface():
        step = np.tensordot(rng.normal(size=len(shape)), points - 0.8, 1) > 0
        return 3.0 * step + 0.6 * points[0] * points[-1] + 0.4 * rng.normal(size=shape)

    y, options = surface(), {"penalty": rng.uniform(0.15, 0.6)}
    if kind == "ties":
        y, options["penalty"] = rng.integers(0, 4, shape), 0.5
    elif kind == "holes":
        y.flat[rng.choice(y.size, 2, replace=False)] = np.nan
    elif kind == "weights":
        options["weights"] = rng.choice([0.1, 1, 1, 7], shape)
        options["weights"].flat[rng.integers(y.size)] = 0
    elif kind == "channels":
        y, options["channel_axis"] = np.stack([y, y + 0.3 * surface()]), 0
    elif kind in ("tiny", "huge"):
        scale = 1e-6 if kind == "tiny" else 1e6
        y, options["penalty"] = scale * y, scale * options["penalty"]
    return y, options
