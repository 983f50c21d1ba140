"""`open_backend`: solvers driven by hand."""

import importlib
import math
import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from milps import Hidden, assert_optimal, binary, feasible, market_split, random_milp, rows_of

from pwacore import InputError, PwaWarning, SolverError, available_backends
from pwacore.plugins import Limits, Monitor, Rows
from pwacore.solving.isolation.direct import open_backend

INF = math.inf
INSTALLED = [name for name, installed in available_backends().items() if installed]
PAIR = binary([-1, -2], rows_of([[1, 1]], -INF, 2))
AT_MOST_ONE = rows_of([[1, 1]], -INF, 1)


@pytest.fixture
def fakes(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    return importlib.import_module("fake_solvers")


@pytest.mark.slow
def test_all_solvers_are_open_at_once():
    solvers = [open_backend(name) for name in [*INSTALLED, "scip"]]
    for solver in solvers:
        solver.load(PAIR)
    for solver in solvers[1:]:
        solver.add_cuts(AT_MOST_ONE)
    for solver in solvers:
        with solver:
            assert_optimal(solver.solve(), PAIR, -3 if solver is solvers[0] else -2)


@pytest.mark.parametrize("name", INSTALLED)
def test_a_monitors_rows_hold_on_every_backend_and_for_one_solve(name):
    with open_backend(name) as solver:
        for seed in range(6):
            milp, hidden, points = random_milp(seed)
            relaxed, monitor = feasible(points, milp.rows), Hidden(hidden)
            optimum = min(feasible(relaxed, hidden) @ milp.cost)
            solver.load(milp)
            solver.warm_start(relaxed[np.argmin(relaxed @ milp.cost)])
            assert_optimal(solver.solve(Limits(10), monitor), milp, optimum)
            assert max(monitor.bounds, default=-INF) <= optimum + 1e-7
            assert_optimal(solver.solve(), milp, min(relaxed @ milp.cost))
        solver.load(PAIR)
        outcome = solver.solve(monitor=Hidden(rows_of([[1, 1]], 3, INF)))
        assert (outcome.values, outcome.bound, outcome.finished) == (None, INF, True)


@pytest.mark.parametrize("name", INSTALLED)
def test_rows_that_are_not_violated_reject_nothing(name):
    class Always(Monitor):
        def solution(self, values):
            return AT_MOST_ONE

    with open_backend(name) as solver:
        solver.load(PAIR)
        assert_optimal(solver.solve(Limits(10), Always()), PAIR, -2)


@pytest.mark.parametrize("name", INSTALLED)
def test_a_solve_that_is_cut_short_still_has_the_start(name):
    milp, start = market_split()
    with open_backend(name) as solver:
        solver.load(milp)
        solver.warm_start(start)
        outcome = solver.solve(Limits(0))
    assert not outcome.finished
    assert milp.cost @ outcome.values <= milp.cost @ start


@pytest.mark.slow
def test_an_overrun_is_killed_and_the_next_solve_gets_everything_again(fakes):
    with open_backend(fakes.Hangs) as solver:
        solver.load(binary([1], rows_of([[1]], 0, 1)))
        for _ in range(2):
            outcome = solver.solve(Limits(0.05))
            assert (outcome.status, outcome.bound) == ("killed at the time limit", 2.5)


@pytest.mark.parametrize("stop", [KeyboardInterrupt, ZeroDivisionError])
def test_the_solver_goes_on_after_ctrl_c_or_an_error_in_the_monitor(stop):
    class Stops(Monitor):
        def solution(self, values):
            raise stop

    with open_backend() as solver:
        solver.load(PAIR)
        solver.add_cuts(AT_MOST_ONE)
        with pytest.raises(stop):
            solver.solve(monitor=Stops())
        assert_optimal(solver.solve(), PAIR, -2)


@pytest.mark.slow
def test_a_crash_is_an_error_and_spares_the_others(fakes):
    with open_backend(fakes.Crashes) as fragile, open_backend(fakes.Echo) as sound:
        for solver in (fragile, sound):
            solver.load(PAIR)
        with pytest.raises(SolverError, match="famous last words"):
            fragile.solve()
        pid = int(sound.solve().values[0])
        assert pid != os.getpid()
        os.kill(pid, signal.SIGKILL)
        sound._session._worker._reader.join(20)
        assert int(sound.solve().values[0]) != pid


def test_arrays_are_copied_and_may_be_lists():
    milp = replace(PAIR, cost=np.array([-1, -2]), lower=0, upper=[1, 1], integer=True)
    with open_backend("highs") as solver:
        solver.load(milp)
        solver.add_cuts(Rows([[1, 1]], -INF, 1))
        milp.cost[:] = 0
        assert repr(solver) == "<solver 'highs': 2 variables, 1 rows, 1 cuts>"
        assert_optimal(solver.solve(monitor=Hidden(AT_MOST_ONE)), PAIR, -2)
        assert_optimal(solver.solve(), PAIR, -2)
        with pytest.warns(PwaWarning, match="start is not a solution"):
            solver.warm_start([1, 1])


class Answers(Monitor):
    def __init__(self, answer):
        self.answer = answer

    def solution(self, values):
        return self.answer()


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda s: open_backend("skip"), "known: cbc"),
        (lambda s: open_backend().solve(), "call load first"),
        (lambda s: (s.close(), s.solve()), "is closed"),
        (lambda s: s.load("model"), r"formulate\(\).milp"),
        (lambda s: s.load(replace(PAIR, cost=[])), "no variables"),
        (lambda s: s.load(replace(PAIR, cost=[1, np.nan])), "cost must be finite"),
        (lambda s: s.load(replace(PAIR, lower=[0, 2])), "of variable 1"),
        (lambda s: s.load(replace(PAIR, upper=[1, 1, 1])), r"upper has shape \(3,\)"),
        (lambda s: s.add_cuts(None), "Rows, not NoneType"),
        (lambda s: s.add_cuts(rows_of([[1]], 0, 1)), "has 2 variables"),
        (lambda s: s.add_cuts(rows_of([[1, INF]], 0, 1)), "finite"),
        (lambda s: s.add_cuts(rows_of([[1, 1]], np.nan, 1)), "of row 0"),
        (lambda s: s.warm_start([[0, 1]]), "has 2 variables"),
        (lambda s: s.warm_start("labels"), "must be numbers"),
        (lambda s: s.solve(10), r"Limits\(seconds=10\)"),
        (lambda s: s.solve(Limits(-1)), "seconds"),
        (lambda s: s.solve(Limits(threads=0)), "threads"),
        (lambda s: s.solve(monitor=print), "Monitor"),
        (lambda s: s.solve(monitor=Answers(lambda: True)), "monitor's answer"),
        (lambda s: s.solve(monitor=Answers(lambda: s.add_cuts(AT_MOST_ONE))), "busy"),
    ],
)
def test_mistakes_are_named(misuse, cause):
    with open_backend() as solver:
        solver.load(PAIR)
        with pytest.raises(InputError, match=cause):
            misuse(solver)
