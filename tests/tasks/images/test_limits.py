"""Time limits, Ctrl-C, crashes and silence, through the public call."""

import json
import subprocess
import sys

import numpy as np
import oracles
import pytest
from problems import problem_of

import pwacore
from pwacore.milp.reduced import ReducedMilp
from pwacore.plugins import Budget, Limits, Monitor
from pwacore.problem.partition import fit_partition
from pwacore.solving.isolation.session import _RemoteSession, open_backend
from pwacore.solving.registry import find_backend

BACKENDS = [name for name, installed in pwacore.available_backends().items() if installed]
# Pure noise: no solver closes it, and it is within the limits of every free edition.
NOISE = np.random.default_rng(0).random((10, 10))
HARD = {"penalty": 0.15, "planar": False, "strategy": "MPH"}
INSTANCE = oracles.Instance(NOISE, oracles.GRID, 0.15, planar=False)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.slow
def test_the_time_limit_reaches_the_solver_and_nothing_is_printed(backend, capfd, monkeypatch):
    given, solve = [], _RemoteSession.solve

    def watched(session, limits, monitor):
        given.append(limits.seconds)
        return solve(session, limits, monitor)

    monkeypatch.setattr(_RemoteSession, "solve", watched)
    result = pwacore.fit(NOISE, time_limit=3, backend=backend, **HARD)
    assert given
    assert max(given) <= 3
    INSTANCE.check(result)
    assert (result.status, result.stats.stopped) == ("feasible", "time limit")
    assert 0 <= result.bound < result.objective
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.slow
def test_a_solver_that_is_stopped_early_does_not_prove_its_start(backend):
    y, truth = pwacore.datasets.scene("scene3", size=2, noise=0.02)
    problem = problem_of(y, penalty=0.05, planar=False)
    start, better = (
        problem.within_radius(problem.trivial_fit()),
        fit_partition(problem, truth.ravel()),
    )
    assert better.objective < 0.9 * start.objective
    formulation = ReducedMilp(problem, start, cycle_lengths=1, strengthen=True)
    for seconds in (0.002, 0.005, 0.01, 0.02, 0.05, 0.1):
        with open_backend(find_backend(backend), Budget()) as solver:
            solver.load(formulation.milp)
            solver.warm_start(formulation.encode(start))
            bound = solver.solve(Limits(seconds), Monitor()).bound
        assert formulation.objective(bound) <= better.objective * (1 + 1e-6)


def test_the_time_limit_covers_building_the_milp():
    y, _ = pwacore.datasets.scene("scene2", size=20, noise=0.005)
    result = pwacore.fit(y, time_limit=0.3, stencil="king", penalty=0.02, strategy="MPEHF-3&4")
    assert (result.status, result.stats.stopped) == ("feasible", "time limit")
    assert result.stats.nodes == 0
    assert np.isfinite(result.fitted).all()


@pytest.mark.parametrize("strategy", ["MP", "MPH-4", "heuristic", "exact"])
@pytest.mark.parametrize("time_limit", [0, 0.1])
@pytest.mark.slow
def test_a_result_is_valid_and_never_worse_than_its_start(strategy, time_limit):
    options = HARD | {"strategy": strategy, "time_limit": time_limit}
    INSTANCE.check(pwacore.fit(NOISE, **options))
    start = pwacore.fit(NOISE, **HARD | {"strategy": "heuristic"})
    for given in start, start.labels:
        result = pwacore.fit(NOISE, start=given, **options)
        INSTANCE.check(result)
        assert result.objective <= start.objective * (1 + 1e-9)


CTRL_C = """
import json, os, signal, sys, threading
import numpy as np, pwacore

def press():
    os.killpg(0, signal.SIGINT)

def watch(event):
    objectives.append(event.objective)
    if event.bound and timer.ident is None:
        timer.start()

def has_children():
    try:
        return bool(os.waitpid(-1, os.WNOHANG))
    except ChildProcessError:
        return False

signal.signal(signal.SIGINT, signal.default_int_handler)
y, options = np.random.default_rng(0).random((10, 10)), json.loads(sys.argv[1])
pwacore.fit(y[:3, :3], **options)
for backend in sys.argv[2:]:
    objectives, timer = [], threading.Timer(0.2, press)
    try:
        pwacore.fit(y, backend=backend, time_limit=100, progress=watch, **options)
    except KeyboardInterrupt as interrupt:
        stopped = interrupt.result.stats.stopped
        interrupt.result.save(f"{backend}.npz")
        print(json.dumps([backend, stopped, min(objectives), has_children()]))
"""


@pytest.mark.slow
def test_ctrl_c_hands_over_the_best_fit_and_leaves_no_process(tmp_path):
    ran = subprocess.run(
        [sys.executable, "-c", CTRL_C, json.dumps(HARD), *BACKENDS],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        start_new_session=True,  # a terminal sends Ctrl-C to the whole group
    )
    assert (ran.returncode, ran.stderr) == (0, "")
    reports = [json.loads(line) for line in ran.stdout.splitlines()]
    assert [report[0] for report in reports] == BACKENDS
    for backend, stopped, best, has_children in reports:
        result = pwacore.load(tmp_path / f"{backend}.npz")
        INSTANCE.check(result)
        assert result.objective <= best * (1 + 1e-9)
        assert result.stats.stopped == "interrupted"
        assert stopped == "interrupted"
        assert not has_children


FRAGILE = """
import os, pwacore

class Fragile(pwacore.Backend):
    isolated = True
    load = add_cuts = lambda self, given: None
    solve = lambda self, limits, monitor: os._exit(9)
"""


def test_a_solver_that_crashes_is_named_and_the_next_call_works(tmp_path, monkeypatch):
    (tmp_path / "fragile_solver.py").write_text(FRAGILE)
    monkeypatch.syspath_prepend(tmp_path)
    from fragile_solver import Fragile

    with pytest.raises(pwacore.SolverError, match="Fragile"):
        pwacore.fit(NOISE, backend=Fragile, **HARD)
    assert pwacore.fit(NOISE[:2, :3], **HARD).status == "optimal"


@pytest.mark.parametrize("backend", sorted({"gurobi", "cplex"} & set(BACKENDS)))
def test_a_licence_limit_is_reported_as_such(backend):
    y, _ = pwacore.datasets.scene("scene1")
    try:
        result = pwacore.fit(y, penalty=0.05, strategy="MPH-4", backend=backend)
    except pwacore.BackendUnavailable as error:
        message = str(error)
    else:
        pytest.skip(f"{result.stats.backend} has a full licence here")
    assert backend in message.lower()
    assert "licen" in message
