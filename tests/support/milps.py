"""Small MILPs whose optima are known, for the tests of solvers."""

import itertools
import math

import numpy as np
import pytest
from scipy import sparse

from pwacore.plugins import Milp, Monitor, Rows

INF = math.inf


def rows_of(matrix, lower, upper):
    matrix = np.asarray(matrix, float)
    return Rows(
        sparse.csr_array(matrix), np.zeros(len(matrix)) + lower, np.zeros(len(matrix)) + upper
    )


def binary(cost, rows):
    count = len(cost)
    return Milp(np.array(cost, float), np.zeros(count), np.ones(count), np.ones(count, bool), rows)


def random_milp(seed, count=8):
    """Binaries x and a free t that pays |t - a.x| + |t - b.x|: the MILP, more rows, all points."""
    rng = np.random.default_rng(seed)
    points = np.array(list(itertools.product([0.0, 1.0], repeat=count)))
    slopes = rng.normal(size=(2, count))
    levels = points @ slopes.T
    points = np.column_stack([points, levels[:, 0], 0 * levels[:, 0], np.ptp(levels, axis=1)])
    distances = [
        [*(-sign * slopes[k]), sign, -(k == 0), -(k == 1)] for k in (0, 1) for sign in (1, -1)
    ]
    matrix = np.pad(rng.integers(-2, 3, (9, count)), ((0, 0), (0, 3)))
    centre = matrix @ points[rng.integers(len(points))]
    lower = centre - rng.choice([0, 1, 2, INF, INF], 9)
    upper = centre + rng.choice([0, 1, 2, INF, INF], 9)
    rows = Rows.stack([rows_of(distances, -INF, 0), rows_of(matrix[:3], lower[:3], upper[:3])])
    milp = Milp(
        np.r_[rng.normal(size=count), 0, 0.3, 0.3],
        np.r_[np.zeros(count), -INF, 0, 0],
        np.r_[np.ones(count), INF, INF, INF],
        np.arange(count + 3) < count,
        rows,
    )
    return milp, rows_of(matrix[3:], lower[3:], upper[3:]), points


def feasible(points, *blocks):
    rows = Rows.stack(blocks)
    activity = points @ rows.matrix.T
    return points[((activity >= rows.lower - 1e-9) & (activity <= rows.upper + 1e-9)).all(axis=1)]


def market_split(rows=5, count=40):
    """Tiny, and hours of work for any solver. Also returns a poor feasible point."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, count))
    half = weights.sum(axis=1) // 2
    milp = Milp(
        np.r_[np.zeros(count), np.ones(2 * rows), 1],
        np.r_[np.zeros(count + 2 * rows), 3],
        np.r_[np.ones(count), np.full(2 * rows + 1, INF)],
        np.arange(count + 2 * rows + 1) < count,
        rows_of(np.c_[weights, np.eye(rows), -np.eye(rows), np.zeros(rows)], half, half),
    )
    return milp, np.r_[np.zeros(count), half, np.zeros(rows), 3]


class Hidden(Monitor):
    def __init__(self, rows):
        self.rows, self.bounds, self.seen = rows, [], []

    def solution(self, values):
        self.seen.append(values)
        violated = self.rows.violation(values) > 1e-6
        return self.rows.select(violated) if violated.any() else None

    def bound(self, value):
        self.bounds.append(value)


def assert_optimal(outcome, milp, optimum):
    assert outcome.finished
    assert milp.cost @ outcome.values == pytest.approx(optimum, abs=1e-7)
    assert outcome.bound == pytest.approx(optimum, abs=1e-7)
    assert milp.rows.violation(outcome.values).max(initial=0) < 1e-7
    whole = outcome.values[milp.integer]
    assert whole == pytest.approx(whole.round(), abs=1e-7)
