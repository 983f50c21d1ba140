"""One suite for all five solvers, against enumeration."""

import itertools
import math

import numpy as np
import pytest
from milps import Hidden, assert_optimal, binary, feasible, market_split, random_milp, rows_of
from scipy import sparse

from pwacore.milp.rows import Milp, Rows
from pwacore.runtime.errors import BackendUnavailable, SolverError
from pwacore.solving.backend import Feature, Limits, Monitor
from pwacore.solving.budget import Budget
from pwacore.solving.isolation.session import open_backend
from pwacore.solving.registry import available_backends, find_backend

INF = math.inf


@pytest.fixture(params=["cbc", "cplex", "gurobi", "highs", "scip"], scope="module")
def solver(request):
    if request.param in ("cbc", "cplex", "gurobi") and not available_backends()[request.param]:
        pytest.skip(f"{request.param} is not installed")
    return find_backend(request.param)


def run(solver, milp, monitor=None, start=None, **limits):
    with open_backend(solver, Budget(30)) as backend:
        backend.load(milp)
        if start is not None:
            backend.warm_start(start)
        return backend.solve(Limits(**limits), monitor or Monitor())


@pytest.mark.slow
def test_optimum_before_and_after_cuts(solver):
    for seed in range(20):
        milp, cuts, points = random_milp(seed)
        allowed = feasible(points, milp.rows)
        with open_backend(solver, Budget(30)) as backend:
            backend.load(milp)
            if seed % 2:
                backend.warm_start(allowed[-1])
            assert_optimal(backend.solve(Limits(), Monitor()), milp, min(allowed @ milp.cost))
            backend.add_cuts(cuts)
            outcome = backend.solve(Limits(threads=2), Monitor())
        assert_optimal(outcome, milp, min(feasible(allowed, cuts) @ milp.cost))
        assert outcome.nodes >= 0


@pytest.mark.slow
def test_lazy_rows_are_enforced_or_ignored_as_declared(solver):
    for seed in range(20):
        milp, hidden, points = random_milp(seed)
        blocks = [milp.rows, hidden] if Feature.LAZY_ROWS in solver.features else [milp.rows]
        allowed = feasible(points, *blocks)
        relaxed = feasible(points, milp.rows)
        start = [None, allowed[0], relaxed[np.argmin(relaxed @ milp.cost)]][seed % 3]
        monitor = Hidden(hidden)
        outcome = run(solver, milp, monitor, start, threads=1 + seed % 2)
        assert_optimal(outcome, milp, min(allowed @ milp.cost))
        assert max(monitor.bounds, default=-INF) <= min(allowed @ milp.cost) + 1e-7


@pytest.mark.parametrize("wanted", range(4))
def test_presolve_keeps_what_only_lazy_rows_need(solver, wanted):
    """The four variables are symmetric, and dominated by zero, until the lazy row appears."""
    for cost, visible in [(1, rows_of([[1] * 4], -INF, 3)), (-1, rows_of([[1] * 4], -INF, 1))]:
        milp = binary([cost] * 4, visible)
        outcome = run(solver, milp, Hidden(rows_of(np.eye(4)[[wanted]], 1, INF)))
        lazy = Feature.LAZY_ROWS in solver.features
        assert_optimal(outcome, milp, cost if lazy else min(cost, 0))
        assert not lazy or outcome.values[wanted] == pytest.approx(1)


def test_a_later_solve_obeys_its_own_monitor(solver):
    milp = binary([-1, -2], rows_of([[1, 1]], -INF, 2))
    with open_backend(solver, Budget(30)) as backend:
        backend.load(milp)
        assert_optimal(backend.solve(Limits(), Monitor()), milp, -3)
        outcome = backend.solve(Limits(), Hidden(rows_of([[1, 1]], -INF, 1)))
    assert_optimal(outcome, milp, -2 if Feature.LAZY_ROWS in solver.features else -3)


def test_no_rows(solver):
    milp = binary([2, -3], rows_of(np.zeros((0, 2)), 0, 0))
    assert_optimal(run(solver, milp), milp, -3)


def test_no_integers(solver):
    rows = rows_of([[1, 1], [1, -1]], [1.5, -INF], [INF, 0.5])
    milp = Milp(np.array([1.0, 2]), np.full(2, -INF), np.full(2, INF), np.zeros(2, bool), rows)
    assert_optimal(run(solver, milp, start=np.array([2.0, 2])), milp, 2)
    outcome = run(solver, milp, Hidden(rows_of([[0, 1]], 1, INF)))
    assert_optimal(outcome, milp, 2.5 if Feature.LAZY_ROWS in solver.features else 2)


def test_unsorted_repeated_zero_and_tiny_entries(solver):
    entries = ([1.0, 0.5, 0.5, 0.0, 1e-14], [1, 0, 0, 2, 3], [0, 5, 5])
    milp = binary([-1, -2, -4, -8], Rows.at_most(sparse.csr_array(entries, shape=(2, 4)), 1.5))
    assert_optimal(run(solver, milp), milp, -14)


@pytest.mark.parametrize("sides", [(1, 1), (5, INF)])
def test_infeasible(solver, sides):
    outcome = run(solver, binary([1, 1], rows_of([[2, 2]], *sides)))
    assert (outcome.values, outcome.bound, outcome.finished) == (None, INF, True)


def test_unbounded_is_an_error(solver):
    rows = rows_of([[1, -1]], -INF, 0)
    milp = Milp(np.array([1.0, -1]), np.zeros(2), np.array([1, INF]), np.array([True, False]), rows)
    with pytest.raises(SolverError, match=solver.name):
        run(solver, milp)


@pytest.mark.slow
def test_a_small_violation_is_not_free(solver):
    """x = 5e-8 would satisfy the row, and pass for 0 at the usual tolerances."""
    rows = rows_of([[-10, 1]], -INF, 0)
    bounds = np.array([0, 5e-7]), np.ones(2)
    milp = Milp(np.array([1.0, 0]), *bounds, np.array([True, False]), rows)
    assert_optimal(run(solver, milp), milp, 1)


def test_a_slightly_better_solution_beats_the_start(solver):
    rng = np.random.default_rng(1)
    points = np.array(list(itertools.product([0.0, 1.0], repeat=10)))
    for _ in range(5):
        weights = rng.integers(5, 30, (2, 10))
        rows = rows_of(weights, -INF, weights.sum(axis=1) // 2)
        milp = binary(-1 - 5e-6 * rng.random(10), rows)
        allowed = feasible(points, rows)
        ranking = np.argsort(allowed @ milp.cost)
        outcome = run(solver, milp, start=allowed[ranking[1]])
        assert_optimal(outcome, milp, allowed[ranking[0]] @ milp.cost)


@pytest.mark.parametrize("gap", [0.3, 2.0])
@pytest.mark.slow
def test_the_bound_stays_valid_under_a_gap(solver, gap):
    for seed in range(15):
        milp, _, points = random_milp(seed, count=10)
        allowed = feasible(points, milp.rows)
        ranking = np.argsort(allowed @ milp.cost)
        outcome = run(solver, milp, start=allowed[ranking[:2][-1]], absolute_gap=gap)
        assert outcome.finished
        assert outcome.bound <= min(allowed @ milp.cost) + 1e-7
        assert milp.cost @ outcome.values <= outcome.bound + gap + 1e-7


@pytest.mark.slow
def test_time_limit_in_silence(solver, capfd):
    milp, start = market_split()
    monitor = Hidden(milp.rows)
    outcome = run(solver, milp, monitor, start, seconds=0.5)
    assert not outcome.finished
    assert "time limit" in outcome.status
    assert outcome.bound == pytest.approx(3)
    assert milp.rows.violation(outcome.values).max() < 1e-6
    assert milp.cost @ outcome.values <= milp.cost @ start
    assert solver.name == "highs" or max(monitor.bounds) == pytest.approx(3)
    assert capfd.readouterr() == ("", "")


def test_no_time_at_all(solver):
    milp, start = market_split()
    for offered in (None, start):
        outcome = run(solver, milp, start=offered, seconds=0)
        assert not outcome.finished
        assert outcome.bound <= 3


def test_the_warm_start_is_used(solver):
    """The start closes the gap, and no solver would find it in time on its own."""
    milp, _ = market_split(6, 50)
    start = np.r_[np.random.default_rng(1).integers(0, 2, 50), np.zeros(12), 3]
    sides = milp.rows.matrix @ start
    rows = Rows(milp.rows.matrix, sides, sides)
    milp = Milp(milp.cost, milp.lower, milp.upper, milp.integer, rows)
    assert_optimal(run(solver, milp, Hidden(rows), start, seconds=5), milp, 3)


def test_licence_limits_are_named(solver):
    milp = binary(-np.ones(2500), rows_of(np.ones((1, 2500)), -INF, 3))
    try:
        outcome = run(solver, milp)
    except BackendUnavailable as error:
        limit = {"gurobi": "2,000", "cplex": "1,000"}[solver.name]
        assert f"{limit} variables" in str(error)  # noqa: PT017 - a full licence raises nothing
    else:
        assert_optimal(outcome, milp, -3)
