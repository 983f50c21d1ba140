"""The plane bound against every region of tiny inputs, and every plane of small ones."""

import functools
import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from pwacore.bounds.planes.certifier import Certifier
from pwacore.bounds.planes.columns import ColumnGeneration
from pwacore.bounds.planes.costs import region_costs
from pwacore.bounds.planes.polytopes import MOST_VERTICES, WIDTH, first_polytope, halve
from pwacore.bounds.planes.slopes import Corners
from pwacore.graph.graph import Graph
from pwacore.graph.lattice import Lattice
from pwacore.graph.mincut import minimum_cut
from pwacore.problem.problem import Problem
from pwacore.runtime.work.workers import hire
from pwacore.solving.budget import Budget

GRID = ((0, 1), (1, 0))
STENCILS = {
    "king": (*GRID, (1, 1), (1, -1)),
    "knight": ((1, 2), (0, 1), (2, -1)),
    "skewed": ((1, 1), (1, 2)),
    "skipping": ((0, 1), (0, 2), (1, 0)),
}
KINDS = (
    *("twisted", "noise", "ties", "holes", "weights", "free edges", "steep", "cliff", "thin"),
    *("huge", "spike", "dear", "cheap", *STENCILS),
    *("scattered", "millimetres", "nearly in line", "turned", "repeated"),
)


def scatter(lattice, kind, rng):
    """The same edges between points that are moved."""
    shake = {"nearly in line": 1e-5, "turned": 0}.get(kind, 0.3)
    points = lattice.points + rng.uniform(-shake, shake, lattice.points.shape)
    points = points @ [[0.6, 0.8], [-0.8, 0.6]] if kind == "turned" else points
    points[[1, 6]] = points[[0, 5]] if kind == "repeated" else points[[1, 6]]
    resolution = 2.0**-17 * (kind == "millimetres")
    points = np.rint(points / resolution) * resolution if resolution else points
    return Graph(points, lattice.tails, lattice.heads, lattice.indices, resolution)


def make_problem(kind, shape, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    if kind == "thin":
        shape = (2, shape[0] * shape[1] // 2)
    rows, columns = np.indices(shape)
    y = 0.1 * rows * columns + (rows + 2 * columns > 4) + rng.normal(0, 0.1, shape)
    y = {
        "noise": rng.normal(0, 1, shape),
        "ties": rng.integers(0, 3, shape) * 1.0,
        "steep": y + 300 * rows - 170 * columns,
        "cliff": y + 50 * (columns > 1) * (1 + rows),
        "thin": y + 40 * rows * columns,
        "huge": 1e12 * (y + 1000),
        "spike": y + 1e5 * ((rows == 1) & (columns == 1)),
    }.get(kind, y)
    inside = rng.random(shape) > 0.2 * (kind == "holes")
    lattice = Lattice(inside, STENCILS.get(kind, GRID))
    if KINDS.index(kind) >= KINDS.index("scattered"):
        lattice = scatter(Lattice(inside, (*GRID, (1, 1))), kind, rng)
    weights = 10 ** rng.uniform(-2, 1, lattice.size) if kind == "weights" else np.ones(lattice.size)
    costs = rng.uniform(0.1, 0.5, lattice.n_edges)
    costs *= {"huge": 1e12, "dear": 30, "cheap": 0.02}.get(kind, 1)
    if kind == "ties":
        costs[:] = 0.5
    if kind == "free edges":
        costs *= rng.random(len(costs)) < 0.7
    return Problem(lattice, y[inside][:, None], weights, costs, True)


def errors_of_planes(problem):
    """`(planes, samples)`, for all planes through three samples. Each set's best is among them."""
    design = np.c_[np.ones(problem.lattice.size), problem.lattice.points]
    y = problem.values[:, 0] - np.median(problem.values)
    triples = np.array(list(itertools.combinations(range(len(y)), 3)))
    triples = triples[np.abs(np.linalg.det(design[triples])) > 1e-9]
    planes = np.linalg.solve(design[triples], y[triples][..., None])[..., 0]
    return np.abs(planes @ design.T - y) * problem.weights


@functools.cache
def enumerated(kind, seed):
    """A tiny problem, all sets of its samples, their costs, and the set-partitioning LP."""
    problem = make_problem(kind, (3, 4), seed)
    lattice = problem.lattice
    sets = np.array(list(itertools.product((0.0, 1.0), repeat=lattice.size)))[1:]
    costs = (sets @ errors_of_planes(problem).T).min(axis=1)
    costs += (sets[:, lattice.tails] != sets[:, lattice.heads]) @ problem.costs / 2
    unit = problem.costs.mean()
    solved = linprog(np.minimum(costs / unit, 1e4), A_eq=sets.T, b_eq=np.ones(lattice.size))
    return problem, sets, costs, solved.fun * unit


def certify(problem, duals, slack, threads=1):
    graph, budget = region_costs(problem, np.inf), Budget(threads=threads)
    certifier = Certifier(graph, duals, slack + 0 * duals)
    while certifier.bound is None:
        certifier.advance(budget)
    return certifier


def good_duals(problem):
    fit, budget = problem.trivial_fit(), Budget()
    columns = ColumnGeneration(
        region_costs(problem, np.inf), fit.labels, problem.errors(fit.fitted)
    )
    for temperature in np.geomspace(0.1, 0.001, 12):
        columns.ascend(temperature, 40, budget)
        columns.add(columns.search(100, temperature / 10, budget))
    for _ in range(4):
        columns.ascend(0.001, 200, budget)
        columns.add(certify(problem, columns.duals, 1e-4 * columns.usual).found)
    columns.ascend(0.001, 400, budget)
    return columns.duals


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_the_bound_is_just_below_the_set_partitioning_lp(kind, seed):
    problem, sets, costs, lp = enumerated(kind, seed)
    slack = 1e-3 * lp / problem.lattice.size
    certifier = certify(problem, good_duals(problem), slack)
    assert (sets @ certifier.duals <= costs + 1e-9 * lp).all()
    strength = (
        0.7 if kind in ("nearly in line", "turned", "repeated") else 0.995
    )  # duals are capped
    assert lp * strength - problem.lattice.size * slack <= certifier.bound <= lp


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_spoiled_duals_are_caught(kind, seed):
    """Valid duals are raised on one set, until it undercuts them by a hair."""
    problem, sets, costs, lp = enumerated(kind, seed)
    rng = np.random.default_rng(seed)
    valid = certify(problem, good_duals(problem), 1e-3 * lp).duals
    for _ in range(12):
        direction = rng.random(len(valid)) ** 3 * (rng.random(len(valid)) < 0.7) + 1e-3
        spoiled = (
            valid + ((costs - sets @ valid + 1e-5 * lp) / (sets @ direction)).min() * direction
        )
        assert (sets @ spoiled - costs).max() > 9e-6 * lp
        assert (sets @ certify(problem, spoiled, 1e-7 * lp).duals <= costs + 1e-9 * lp).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_no_plane_undercuts_certified_duals_on_larger_inputs(kind):
    problem = make_problem(kind, (5, 6), 0)
    lattice, rng = problem.lattice, np.random.default_rng(0)
    halves = np.where(lattice.incident >= 0, problem.costs[lattice.incident] / 2, 0)
    duals = good_duals(problem)
    scale = duals.mean()
    spoiled = duals + scale * rng.uniform(0, 0.1, len(duals))
    duals = certify(problem, spoiled, 1e-6 * scale, threads=3).duals
    assert 0.8 * spoiled.sum() < duals.sum() < spoiled.sum()
    for errors in errors_of_planes(problem):
        excess = duals - errors
        assert excess[minimum_cut(lattice.neighbours, halves.copy(), excess)].sum() <= 1e-8 * scale


def test_a_polytope_that_cannot_be_halved_still_leaves_valid_duals():
    """Beside a sentinel, the finest polytope is wider than all other differences."""
    problem, sets, _, _ = enumerated("twisted", 0)
    values = problem.values.copy()
    values[-1] = 1e13
    spiked = Problem(problem.lattice, values, problem.weights, problem.costs, True)
    duals = certify(spiked, np.ones(len(values)), 1e-3).duals
    plain = sets[:, -1] == 0
    assert (sets[plain] @ duals <= enumerated("twisted", 0)[2][plain]).all()


@pytest.mark.slow
def test_a_pass_ends_alike_on_any_workers(monkeypatch):
    monkeypatch.setattr("pwacore.bounds.planes.certifier._WORTH_SENDING", 8)
    problem = make_problem("twisted", (12, 12), 0)
    graph, duals = region_costs(problem, np.inf), 1.01 * good_duals(problem)
    alone = certify(problem, duals, 1e-4)
    assert alone.bound < 0.999 * duals.sum()
    assert certify(problem, duals, 1e-4, threads=3).bound == alone.bound
    shared, sent = Certifier(graph, duals, 1e-4 + 0 * duals), []
    with hire(None, 2, processes=True) as workers:
        submit = workers.executor.submit
        workers.executor.submit = lambda *call: sent.append(call) or submit(*call)
        while shared.bound is None:
            shared.advance(Budget(), workers)
    assert sent
    assert shared.bound == alone.bound


def test_an_unfinished_pass_gives_no_bound():
    problem = make_problem("twisted", (30, 30), 0)
    graph = region_costs(problem, np.inf)
    certifier = Certifier(graph, graph.alone / 4, graph.alone / 1000)
    certifier.advance(Budget(threads=2))
    assert certifier.bound is None


@pytest.mark.parametrize("seed", range(10))
def test_the_halves_of_a_polytope_have_exactly_its_vertices(seed):
    """Against all points where three facets meet. Grids make many of those coincide."""
    problem, rng = make_problem("ties", (4, 5), seed), np.random.default_rng(seed)
    graph = region_costs(problem, np.inf)
    space, vertices = first_polytope(graph, Corners(graph), graph.alone)
    limits = np.abs(vertices[0, 3:].view(float)) / space.quantum
    sides = [(s * np.eye(3, dtype=int)[k], int(limits[k])) for k in range(3) for s in (1, -1)]
    halves = np.zeros((3, MOST_VERTICES, WIDTH), np.int64)
    for sample, side in zip(rng.integers(20, size=12), rng.integers(2, size=12), strict=True):
        count = halve(space, vertices, sample, halves)[side]
        vertices, sign = halves[side, :count].copy(), 1 - 2 * side
        sides.append((sign * space.normals[sample], sign * (vertices[-1, 2] >> 22)))
    normals, levels = (np.array(column, float) for column in zip(*sides, strict=True))
    triples = np.array(list(itertools.combinations(range(len(sides)), 3)))
    triples = triples[np.abs(np.linalg.det(normals[triples])) > 0.5]
    points = np.linalg.solve(normals[triples], levels[triples][..., None])[..., 0]
    points = points[(points @ normals.T <= levels + 0.01).all(axis=1)]
    distances = np.abs(points[:, None] - vertices[:, 3:].copy().view(float) / space.quantum)
    assert len(points) == len(vertices)
    assert distances.max(axis=2).min(axis=1).max() < 0.01
