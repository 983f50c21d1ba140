"""A solver's own parameters, relaxations, and cycle rows at fractional points."""

import networkx as nx
import numpy as np
import oracles
import pytest
from problems import unit_of
from scipy import sparse

import pwacore
from pwacore import InputError, Strategy, study
from pwacore.plugins import Milp, Rows
from pwacore.solving.search import Search

BACKENDS = [name for name, installed in pwacore.available_backends().items() if installed]
OPTIONS = {
    "scip": {"presolving/maxrounds": 0},
    "highs": {"presolve": "off"},
    "cbc": {"cutsOnOff": "off"},
    "gurobi": {"Presolve": 0},
    "cplex": {"preprocessing.presolve": 0},
}
Y, SETTINGS = oracles.tiny_input("noise", (3, 4), 1)


def knapsack(unit=1.0, upper=1.0, lower=-np.inf):
    rows = Rows(sparse.csr_array([[2.0, 3, 4]]), np.array([lower]), np.array([6.0]))
    return Milp(
        -unit * np.array([5.0, 4, 3]), np.zeros(3), np.full(3, upper), np.ones(3, bool), rows
    )


def solved(milp, backend):
    with pwacore.open_backend(backend) as solver:
        solver.load(milp)
        return solver.solve()


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.slow
def test_options_seed_and_log_reach_the_solver(backend, tmp_path):
    controls = {"options": OPTIONS[backend], "seed": 3, "log": tmp_path / "log"}
    result = pwacore.fit(Y, **SETTINGS, strategy="milp", backend=backend, **controls)
    oracles.Instance(Y, oracles.GRID, SETTINGS["penalty"]).check_optimal(result)
    assert (tmp_path / "log").read_text().count("\n") > 5
    assert result.stats.primal_integral > 0
    assert result.stats.root_bound is None or result.stats.root_bound <= result.bound
    with pytest.raises(InputError, match="nonsense"):
        pwacore.fit(Y, backend=backend, options={"nonsense": 1})


@pytest.mark.slow
def test_two_seeds_give_two_searches_and_one_optimum():
    y, options = oracles.tiny_input("noise", (4, 4), 0)
    runs = [pwacore.fit(y, **options, strategy="MP", backend="highs", seed=k) for k in range(3)]
    assert len({run.stats.nodes for run in runs}) > 1
    assert [run.objective for run in runs] == pytest.approx([runs[0].objective] * 3, rel=2e-4)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.slow
def test_tiny_costs_and_huge_limits_are_taken_as_meant(backend):
    for unit in (1e-8, 1e-12, 1e15):
        assert solved(knapsack(unit), backend).bound / unit == pytest.approx(-9)
    assert solved(knapsack(upper=1e20, lower=-1e30), backend).bound == pytest.approx(-15)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_relaxation_has_duals_and_reduced_costs(backend):
    outcome = solved(knapsack(1e-9).relaxation(), backend)
    assert outcome.bound * 1e9 == pytest.approx(-9.75)
    if backend == "scip":  # OR-Tools passes none on
        assert outcome.duals is outcome.reduced_costs is None
        return
    assert outcome.duals * 1e9 == pytest.approx([-0.75])
    assert outcome.reduced_costs * 1e9 == pytest.approx([-3.5, -1.75, 0], abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_after_fractional_separation_no_cycle_is_violated(seed):
    y, options = oracles.tiny_input("noise", (3, 3), seed)
    model = pwacore.KingModel(y, **options)
    form, rounds = model.formulate(Strategy(initial_cycles=0)), 0
    with pwacore.open_backend("highs") as solver:
        solver.load(form.relaxation())
        while (rows := form.separate(values := solver.solve().values)) is not None:
            solver.add_cuts(rows)
            rounds += 1
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        (*ends, x) for ends, x in zip(model.edges @ [3, 1], values, strict=False)
    )
    assert rounds > 0
    for cycle in nx.simple_cycles(graph):
        x = [graph[a][b]["weight"] for a, b in zip(cycle, np.roll(cycle, 1), strict=True)]
        assert 2 * max(x) <= sum(x) + 2e-6


@pytest.mark.slow
def test_rounds_at_the_root_keep_the_optimum():
    strategy = Strategy(line_bound=False, local_search=(), initial_cycles=0, root_rounds=5)
    result = pwacore.fit(Y, **SETTINGS, strategy=strategy)
    oracles.Instance(Y, oracles.GRID, SETTINGS["penalty"]).check_optimal(result)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_multipliers_never_bound_above_the_optimum(seed, monkeypatch):
    y, options = oracles.tiny_input("noise", (3, 3), seed)
    truth, model = (
        oracles.Instance(y, oracles.GRID, options["penalty"]),
        pwacore.GridModel(y, **options),
    )
    limits = (0, 3) if seed % 2 else (10, 12)
    model.constrain(np.ones(12), *limits)
    optimum = min(
        truth.cost(p) for p in truth.partitions() if limits[0] <= truth.cuts(p).sum() <= limits[1]
    )
    prove, claims = Search.prove, []

    def watched(search, bound, stage):
        claims.extend([bound] * (stage == "multipliers"))
        prove(search, bound, stage)

    monkeypatch.setattr(Search, "prove", watched)
    result = pwacore.solve(model, strategy=Strategy(milp=False), time_limit=3)
    assert max(claims, default=0) * unit_of(model) <= optimum * (1 + 1e-8)
    assert result.bound > min(1.02 * truth.optimum, 0.98 * optimum)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_a_formulation_and_a_bare_milp_are_exported_with_added_rows(suffix, tmp_path):
    gurobipy = pytest.importorskip("gurobipy")

    def optimum(milp, rows):
        pwacore.export_milp(milp, path := tmp_path / f"a{suffix}", rows=rows)
        model = gurobipy.read(str(path))
        model.optimize()
        return model.ObjVal

    limits = np.array([-2.0, 1, -np.inf]), np.array([np.inf, np.inf, -1.0])
    odd = Milp(knapsack().cost, *limits, np.array([True, True, False]), knapsack().rows)
    rows = Rows(sparse.csr_array([[0, 0, 1.0]]), np.array([-2.0]), np.array([np.inf]))
    assert optimum(odd, rows) == pytest.approx(-23.75)
    form = pwacore.GridModel([0, 0, 0, 6, 6, 6], penalty=1).formulate()
    assert optimum(form, ()) == pytest.approx(1)
    assert optimum(form, form.rows(np.r_[np.ones(5), np.zeros(6)], lower=3)) == pytest.approx(3)


@pytest.mark.slow
def test_a_study_sets_settings_side_by_side_over_seeds(tmp_path):
    own = study.Solver("scip", options=OPTIONS["scip"], name="no presolve")
    plan = study.Study(
        {"y": Y[:2]}, strategies="milp", backends=["scip", own], seeds=[0, 1], log=True
    )
    runs = study.run(plan, tmp_path)
    assert [(run.backend, run.seed) for run in runs] == [
        (b, s) for b in ("scip", own.name) for s in (0, 1)
    ]
    assert all(run.status == "optimal" and run.primal_integral > 0 for run in runs)
    assert len(list(tmp_path.glob("runs/*.log"))) == 4
    assert "milp on no presolve" in (tmp_path / "report.html").read_text()
    assert study.read(tmp_path) == runs
