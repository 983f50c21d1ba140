"""A user's own cutting planes reach the optimum that the paper's variant proves."""

import pytest

import pwacore
from pwacore.plugins import Limits, Monitor

INSTALLED = [name for name, installed in pwacore.available_backends().items() if installed]


@pytest.fixture(scope="module")
def model():
    """A twisted sheet: only the planarity rows, which are all lazy, keep it from being free."""
    y = [[0.3 * row * column + 0.01 * (7 * row % 3) for column in range(4)] for row in range(3)]
    return pwacore.GridModel(y, penalty=0.1)


@pytest.fixture(scope="module")
def optimum(model):
    result = pwacore.solve(model, strategy="MPH-4", gap=1e-8)
    assert result.status == "optimal"
    return pytest.approx(result.objective, rel=1e-6)


@pytest.mark.parametrize("backend", INSTALLED)
@pytest.mark.slow
def test_a_loop_of_ten_lines(model, optimum, backend):
    form = model.formulate(strategy="MPH-4")
    with pwacore.open_backend(backend) as solver:
        solver.load(form.milp)
        solver.warm_start(form.encode(pwacore.solve(model, strategy="heuristic")))
        first = outcome = solver.solve(Limits(seconds=60))
        while (rows := form.separate(outcome.values)) is not None:
            solver.add_cuts(rows)
            outcome = solver.solve(Limits(seconds=60))
    assert form.decode(outcome.values).objective == optimum
    assert form.to_objective(outcome.bound) == optimum
    assert first.bound < 0.9 * outcome.bound


@pytest.mark.parametrize("backend", INSTALLED)
@pytest.mark.slow
def test_the_same_rows_from_a_monitor(model, optimum, backend):
    form = model.formulate(strategy="MPH-4")

    class Separate(Monitor):
        def solution(self, values):
            return form.separate(values)

    with pwacore.open_backend(backend) as solver:
        solver.load(form.milp)
        outcome = solver.solve(monitor=Separate())
    assert form.decode(outcome.values).objective == optimum
    assert form.to_objective(outcome.bound) == optimum
