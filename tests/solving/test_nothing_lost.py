"""A fit outlives a solver that fails, and time is neither cut short nor wasted."""

import pickle

import numpy as np
import pytest
from random_inputs import patchwork

import pwacore
from pwacore import Strategy
from pwacore.plugins import Backend, Heuristic

OPEN = {"y": patchwork(6, (5, 6), noise=0.03), "penalty": 0.1}  # the line bound leaves a gap of 5%
SHORT = Strategy(knots=False, local_search=())


class Crashes(Backend):
    def load(self, milp):
        pass

    def add_cuts(self, rows):
        pass

    def solve(self, limits, monitor):
        raise RuntimeError("out of luck")


class Missing(Crashes):
    requires = ("no_such_solver",)


@pytest.mark.parametrize(("backend", "cause"), [(Crashes, "out of luck"), (Missing, "installed")])
@pytest.mark.slow
def test_exact_goes_on_without_a_default_solver_that_fails(backend, cause, monkeypatch):
    find = pwacore.solving.registry.find_backend
    monkeypatch.setattr("pwacore.tasks.images.call.find_backend", lambda name: find(backend))
    with pytest.warns(pwacore.PwaWarning, match=f"goes on without.*{cause}"):
        result = pwacore.fit(**OPEN, planar=False, strategy=SHORT)
    assert cause in result.stats.solver_failure
    assert 0.9 * result.objective < result.bound < result.objective


@pytest.mark.parametrize("strategy", [SHORT, "milp"])
def test_a_named_solver_that_fails_raises_with_the_fit(strategy):
    with pytest.raises(pwacore.SolverError, match="out of luck") as caught:
        pwacore.fit(**OPEN, planar=False, strategy=strategy, backend=Crashes)
    result = pickle.loads(pickle.dumps(caught.value)).result
    assert result.objective <= pwacore.fit(**OPEN, planar=False, strategy="heuristic").objective
    assert (result.stats.solver_calls, result.stats.solver_failure) == (1, str(caught.value))


def test_the_statistics_say_how_much_the_solver_did():
    y = [[0, 0, 0, 9, 9, 9]] * 2
    alone, exact = (pwacore.fit(y, penalty=0.1, strategy=s).stats for s in ("milp", "exact"))
    assert (alone.strategy, alone.solver_calls, alone.solver_seconds > 0) == ("milp", 1, True)
    assert (exact.solver_calls, exact.solver_seconds) == (0, 0)


def test_without_a_time_limit_the_heuristic_runs_to_its_end(monkeypatch):
    y = patchwork(1, (150, 150))
    whole = pwacore.fit(y, penalty=0.3)
    with pytest.warns(pwacore.PwaWarning, match="cut the heuristic short"):
        cut_short = pwacore.fit(y, penalty=0.3, strategy="heuristic", time_limit=0)
    assert cut_short.stats.stopped == "time limit"
    monkeypatch.setattr("pwacore.solving.budget.DEFAULT_SECONDS", 0.0)
    result = pwacore.fit(y, penalty=0.3)
    assert (result.objective, result.stats.stopped) == (whole.objective, "nothing left to try")


def test_a_plug_in_that_uses_all_its_time_still_has_a_deadline():
    class Asks(Heuristic):
        def propose(self, best, budget):
            given.append(budget.remaining)
            return np.zeros(self.problem.lattice.size, np.int32)

    given = []
    pwacore.fit(**OPEN, strategy=Strategy(heuristics=[Asks], line_bound=False, milp=False))
    assert given[0] <= 30


@pytest.mark.slow
def test_only_a_plain_fit_gives_up_on_a_gap_that_is_not_going_to_close(monkeypatch):
    monkeypatch.setattr("pwacore.solving.stages.schedule._LEAST_SECONDS", 0)
    monkeypatch.setattr("pwacore.solving.stages.schedule._SAMPLE_SECONDS", 0)
    cluttered = pwacore.datasets.motorcycle(step=16)
    result = pwacore.fit(cluttered)
    assert (result.stats.stopped, result.status) == ("nothing left to try", "feasible")
    assert 0.7 * result.objective < result.bound
    assert pwacore.fit(pwacore.datasets.scene("scene3", noise=0.005)[0]).status == "optimal"
    monkeypatch.setattr("pwacore.solving.budget.DEFAULT_SECONDS", 1.0)
    assert pwacore.fit(cluttered, strategy="exact").stats.stopped == "time limit"
