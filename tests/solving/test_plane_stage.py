"""The plane bound within a search."""

import _thread

import numpy as np
import pytest
from exact_oracle import ExactInstance
from oracles import GRID, KING

import pwacore
from pwacore import Strategy
from pwacore.bounds.planes.certifier import Certifier
from pwacore.solving.search import Search
from pwacore.solving.stages import plane_bound
from pwacore.solving.stages.line_bound import BoundStage

NO_SOLVER = Strategy(local_search=(), milp=False)


@pytest.fixture
def proofs(monkeypatch):
    """Lets the plane bound work at once and alone. Lists its bounds, over the best objective."""
    monkeypatch.setattr(plane_bound.PlaneStage, "expected_gain", 1e9)
    monkeypatch.setattr(BoundStage, "exhausted", True)
    listed, prove = [], Search.prove

    def listing(search, bound, stage):
        if stage == "plane bound":
            listed.append(bound / search.best.objective)
        prove(search, bound, stage)

    monkeypatch.setattr(Search, "prove", listing)
    return listed


def bowl(shape, seed=0):
    rows, columns = np.indices(shape)
    noise = np.random.default_rng(seed).normal(0, 0.03, shape)
    return 0.02 * (rows - 3) ** 2 + 0.015 * rows * columns + (columns > rows + 2) + noise


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_the_bound_holds_under_constraints_and_is_mostly_tight(proofs, seed):
    rng = np.random.default_rng(seed)
    shape, offsets = ((3, 3), GRID) if seed % 2 else ((2, 3), KING)
    y, per_edge = rng.normal(0, 1, shape), (len(offsets), *shape)
    options = {
        "penalty": 0.3,
        "weights": rng.choice([0.3, 1, 3], shape),
        "edge_weights": rng.choice([0, 0.5, 1, 1, 3], per_edge),
        "must_cut" if seed % 4 < 2 else "must_join": rng.random(per_edge) < 0.2,
    }
    optimum = float(ExactInstance(y, offsets, **options).optimum)
    stencil = "grid" if seed % 2 else "king"
    result = pwacore.fit(y, stencil=stencil, strategy=NO_SOLVER, **options)
    assert 0.8 * optimum < result.bound <= optimum
    assert max(proofs) <= 1


def test_it_proves_what_the_plain_milp_proves(proofs):
    y = bowl((4, 5))
    plain = pwacore.fit(y, penalty=0.1, strategy="milp", time_limit=60)
    result = pwacore.fit(y, penalty=0.1, strategy=NO_SOLVER, time_limit=60)
    assert (plain.status, result.status) == ("optimal", "optimal")
    assert result.objective == pytest.approx(plain.objective, rel=2e-4)
    assert 0.9999 <= max(proofs) <= 1


def test_the_solver_puts_a_better_fit_together_from_the_regions(proofs, monkeypatch):
    monkeypatch.setattr(
        plane_bound.ColumnGeneration, "labels", lambda self: np.zeros(144, np.int32)
    )
    y, strategy = bowl((12, 12)), Strategy(heuristics=(), local_search=())
    events = []
    result = pwacore.fit(y, penalty=0.1, strategy=strategy, gap=0.05, progress=events.append)
    assert min(events, key=lambda event: event.objective).stage == "plane bound"
    assert result.status == "optimal"
    assert result.stats.solver_calls > 0


@pytest.mark.parametrize(
    "options",
    [
        {"planar": False},
        {"strategy": Strategy(plane_bound=False, local_search=(), milp=False)},
        {"strategy": Strategy(line_bound=False, local_search=(), milp=False)},
        {"channel_axis": 0},
    ],
)
def test_it_stays_out_where_it_does_not_hold_or_is_not_wanted(proofs, options):
    pwacore.fit(bowl((4, 5)), **{"penalty": 0.1, "strategy": NO_SOLVER, **options})
    assert not proofs


def test_an_easy_proof_does_not_start_it(monkeypatch):
    monkeypatch.setattr(plane_bound, "region_costs", None)
    y = np.add.outer(np.arange(20.0), np.arange(30) // 15 * 9)
    assert pwacore.fit(y, penalty=0.5, strategy="exact").status == "optimal"


@pytest.fixture
def end_a_pass(proofs, monkeypatch):
    """Calls a function after a pass's first turn, and lists the turns that are taken."""
    advance, turns = Certifier.advance, []

    def arrange(end):
        def watched(certifier, *workers):
            turns.append(advance(certifier, *workers))
            if len(turns) == 1:
                end()

        monkeypatch.setattr(Certifier, "advance", watched)
        return turns

    return arrange


def test_ctrl_c_ends_a_pass_which_then_proves_nothing(proofs, end_a_pass):
    turns = end_a_pass(_thread.interrupt_main)
    with pytest.raises(pwacore.Interrupted) as caught:
        pwacore.fit(bowl((30, 30)), penalty=0.3, strategy=NO_SOLVER, time_limit=600)
    assert len(turns) == 1
    assert caught.value.result.objective > 0
    assert not proofs


@pytest.mark.slow
def test_the_time_limit_ends_a_pass_which_then_proves_nothing(proofs, end_a_pass, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("pwacore.solving.budget._CLOCK.now", lambda: now[-1])
    turns = end_a_pass(lambda: now.append(601.0))
    result = pwacore.fit(bowl((30, 30)), penalty=0.3, strategy=NO_SOLVER, time_limit=600)
    assert (result.stats.stopped, len(turns)) == ("time limit", 1)
    assert not proofs
