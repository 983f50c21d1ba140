"""The exact search: true certificates, whichever ingredients are switched on."""

import gc
import itertools
import weakref
from dataclasses import replace

import numpy as np
import pytest
from oracles import GRID, Instance
from problems import problem_of
from random_inputs import patchwork, tiny_case

import pwacore
from pwacore import Strategy, datasets
from pwacore.backends.scip import ScipBackend

BACKENDS = [name for name, installed in pwacore.available_backends().items() if installed]
BARE = Strategy(heuristics=(), local_search=())
MIXES = {
    "all": Strategy(),
    "no heuristics": BARE,
    "no fixing": replace(BARE, fixing=False),
    "no line bound": replace(BARE, line_bound=False),
    "no triple rows": replace(BARE, triple_rows=False, initial_cycles=0),
}


@pytest.mark.parametrize("seed", range(100, 127))
@pytest.mark.slow
def test_every_mix_of_ingredients_proves_the_enumerated_optimum(seed):
    model, instance = tiny_case(seed)
    for strategy in MIXES.values():
        result = pwacore.solve(model, strategy=strategy, time_limit=120)
        instance.check(result)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(instance.optimum, rel=1e-4, abs=1e-9)
        assert result.bound <= instance.optimum + 1e-7


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_exact_agrees_with_a_plain_variant(seed):
    y = patchwork(seed, (5, 6), noise=0.02, rounded=seed % 4 == 3)
    options = {"penalty": 0.1, "planar": seed % 2 == 0, "time_limit": 120}
    exact = pwacore.fit(y, strategy="exact", **options)
    plain = pwacore.fit(y, strategy="MPH-4", **options)
    assert exact.status == plain.status == "optimal"
    assert exact.objective == pytest.approx(plain.objective, rel=1e-4)
    assert exact.bound <= plain.objective + 1e-7


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.slow
def test_every_backend_closes_the_reduced_milp(backend, planar):
    y, options = patchwork(6, (5, 6), noise=0.03), {"penalty": 0.1, "planar": planar}
    # The line bound leaves a gap of 5% here, so the solver has the last word.
    result = pwacore.fit(
        y, backend=backend, strategy=Strategy(knots=False, plane_bound=False), **options
    )
    assert result.status == "optimal"
    assert result.stats.solver_status is not None
    assert result.objective == pytest.approx(pwacore.fit(y, **options).objective, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "noise", "optimum"),
    [("scene1", 0, 15.075), ("scene1", 0.005, 17.220674), ("scene3", 0.001, 13.362837)],
)
@pytest.mark.slow
def test_the_papers_scenes_are_proved_in_any_turn_and_unit(name, noise, optimum):
    y, _ = datasets.scene(name, noise=noise)
    for turned, scale in [(y, 1), (y.T[::-1], 1e-6), (5 - y[:, ::-1], 1e6)]:
        penalty = pwacore.LinePenalty(0.5, 0.2 * scale)
        result = pwacore.fit(turned * scale, penalty=penalty, planar=False, time_limit=120)
        assert result.status == "optimal"
        assert result.objective / scale == pytest.approx(optimum, rel=1e-4)
        assert result.bound / scale <= optimum + 1e-6


def test_every_improvement_is_reported():
    events = []
    y, _ = datasets.scene("scene3", noise=0.005)
    result = pwacore.fit(y, penalty=0.05, time_limit=120, progress=events.append)
    assert {"heuristic", "line bound"} <= {event.stage for event in events}
    assert [(e.seconds, e.objective, e.bound) for e in events] == list(result.stats.trace[:-1])
    for before, after in itertools.pairwise(events):
        assert before.seconds <= after.seconds
        assert after.objective <= before.objective
        assert after.bound >= min(before.bound, after.objective)
    assert events[-1].gap <= 1e-4
    assert result.stats.stopped == "gap closed"


def test_the_line_bound_alone_needs_no_solver_and_ends_by_itself():
    y, options = patchwork(3, (4, 4), noise=0.3), {"penalty": 0.2, "planar": False}
    strategy = Strategy(milp=False)
    alone = pwacore.fit(y, strategy=strategy, time_limit=np.inf, gap=0, **options)
    assert alone.stats.backend is None
    assert alone.stats.stopped != "time limit"
    assert 0.9 * alone.objective < alone.bound <= pwacore.fit(y, **options).objective + 1e-9


def test_a_signal_needs_no_solver():
    random = np.random.default_rng(0)
    y = np.repeat([0.0, 3, 1, 5], 500) + random.normal(0, 0.1, 2000)
    result = pwacore.fit(y)
    assert (result.status, result.n_regions, result.stats.backend) == ("optimal", 4, None)
    assert result.objective == pytest.approx(pwacore.fit_signal(y).objective)


@pytest.mark.slow
def test_an_input_too_large_for_a_milp_gets_a_bound():
    y = patchwork(4, (300, 400))
    with pytest.raises(pwacore.InputError, match=r"limit is 3,000,000.*exact"):
        pwacore.fit(y, penalty=0.3, strategy="MPH-4")
    result = pwacore.fit(y, penalty=0.3, time_limit=4)
    assert 0 < result.bound <= result.objective
    assert result.stats.stopped == "time limit"


@pytest.mark.filterwarnings("ignore:the time limit cut")
@pytest.mark.parametrize("seconds", [0, 0.01, 0.2])
def test_any_time_limit_gives_a_valid_fit_no_worse_than_the_start(seconds):
    y = patchwork(5, (12, 14), noise=0.2)
    start = pwacore.fit(y, penalty=0.2, strategy="heuristic")
    result = pwacore.fit(y, penalty=0.2, start=start, time_limit=seconds)
    Instance(y, GRID, 0.2).check(result)
    assert result.bound <= result.objective <= start.objective + 1e-12


def test_a_bound_that_a_fit_beats_is_withdrawn():
    class Boasts(ScipBackend):
        isolated = False

        def solve(self, limits, monitor):
            monitor.bound(float(0.9 * self._cost @ self._start))
            return replace(super().solve(limits, monitor), bound=-np.inf)

        def load(self, milp):
            self._cost = milp.cost
            super().load(milp)

        def warm_start(self, values):
            self._start = values

    y = [[0, 0, 0, 9, 9, 9]] * 2
    with pytest.warns(pwacore.PwaWarning, match="a bound was withdrawn"):
        result = pwacore.fit(y, penalty=0.1, strategy="MP", backend=Boasts, start=np.zeros((2, 6)))
    assert result.objective == pytest.approx(0.2)
    assert (result.status, result.bound) == ("feasible", 0)


@pytest.mark.parametrize("strategy", ["heuristic", "exact"])
def test_a_call_frees_its_arrays_without_the_garbage_collector(strategy):
    """Otherwise a loop over frames holds dozens of them at a time."""

    def is_freed():
        model = pwacore.GridModel(patchwork(6, (5, 6), noise=0.03), penalty=0.1)
        pwacore.solve(model, strategy=strategy)
        problem = weakref.ref(problem_of(model))
        del model
        return problem() is None

    gc.disable()
    try:
        assert any(is_freed() for _ in range(4))  # a call that compiles a kernel leaves cycles
    finally:
        gc.enable()
