"""Exported files, read by solvers' own parsers."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import oracles
import pytest
from scipy import sparse

import pwacore
from pwacore.plugins import Rows, Separator

# In a process of its own, since CBC and OR-Tools cannot share one.
READ = """
import json, sys

def cbc(path):
    import mip
    model = mip.Model(solver_name="CBC")
    model.verbose, model.preprocess, model.max_mip_gap = 0, 0, 0
    model.read(path)
    model.optimize()
    return model.objective_value, {v.name: v.x for v in model.vars}

def gurobi(path):
    import gurobipy
    model = gurobipy.read(path)
    model.Params.MIPGap, model.Params.Threads = 0, 1
    model.optimize()
    return model.ObjVal, {v.VarName: v.X for v in model.getVars()}

def cplex(path):
    import cplex
    model = cplex.Cplex(path)
    model.parameters.mip.tolerances.mipgap.set(0)
    model.parameters.threads.set(1)
    model.solve()
    values = dict(zip(model.variables.get_names(), model.solution.get_values()))
    return model.solution.get_objective_value(), values

with open(sys.argv[2], "w") as answer:
    json.dump([globals()[sys.argv[1]](path) for path in sys.argv[3:]], answer)
"""
VALLEY = np.tile([4.0, 3, 2, 3, 4], (3, 1))


def solve_files(paths, reader="cbc"):
    """For each file, its optimal value and the values of its variables."""
    answer = paths[0].with_name(f"{reader}.json")
    command = [sys.executable, "-c", READ, reader, answer, *paths]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return json.loads(answer.read_text())


def comment_of(path):
    lines = path.read_text().splitlines()
    return " ".join(line[2:] for line in lines if line.startswith(("* ", "\\ ")))


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """The optimum of each file, by enumeration."""
    folder, optima = tmp_path_factory.mktemp("milps"), {}
    for kind, shape, stencil, planar, strategy in [
        ("noise", (3, 3), oracles.GRID, True, "MP"),
        ("weights", (3, 3), oracles.GRID, False, "MPH-4&8"),
        ("holes", (3, 3), oracles.KING, True, "exact"),
        ("channels", (2, 3), oracles.HEXAGONAL, True, "exact"),
        ("ties", (2, 2, 2), oracles.GRID_3D, True, "exact"),
        ("noise", (7,), oracles.CHAIN, True, "exact"),
        ("noise", (1,), oracles.CHAIN, True, "exact"),
    ]:
        y, options = oracles.tiny_input(kind, shape, seed=2)
        y, options["penalty"] = 37 * y + 500, 37 * options["penalty"]
        model_class = type("Model", (pwacore.FittingModel,), {"offsets": stencil})
        model = model_class(y, planar=planar, **options)
        optimum = oracles.Instance(y, stencil, planar=planar, **options).optimum
        for ending in ("mps", "lp"):
            path = folder / f"{len(optima)}.{ending}"
            pwacore.export_milp(model, path, strategy=strategy, time_limit=120, threads=1)
            optima[path] = optimum
    return optima


@pytest.mark.parametrize("reader", ["cbc", "gurobi", "cplex"])
@pytest.mark.slow
def test_another_solver_finds_the_same_optimum(exported, reader):
    if not pwacore.available_backends()[reader]:
        pytest.skip(f"{reader} is not installed")
    assert all("closed its gap" in comment_of(path) for path in exported)
    values = [value for value, _ in solve_files(list(exported), reader)]
    assert values == pytest.approx(list(exported.values()), rel=1e-5, abs=1e-6)


def test_without_separation_the_file_is_a_relaxation_and_says_so(tmp_path):
    model = pwacore.KingModel(VALLEY, penalty=0.1, planar=False)
    bare, full = tmp_path / "bare.lp", tmp_path / "full.LP"
    pwacore.export_milp(model, bare, strategy="MPEHF")
    pwacore.export_milp(model, full, strategy="MPEHF", time_limit=120)
    full = full.rename(tmp_path / "renamed.lp")
    assert [value for value, _ in solve_files([bare, full])] == pytest.approx([0.5, 0.7])
    assert "LAZY: The multicut rows" in comment_of(bare)
    assert "lower bound" in comment_of(bare)
    assert "planarity" not in comment_of(bare)
    assert " separated_0:" in full.read_text()
    for family in ("separated", "triple", "cycle", "initial"):
        assert f" {family}_0:" not in bare.read_text()


def test_variables_are_named_by_their_points_and_are_in_the_users_units(tmp_path):
    y = np.array([[np.nan, 100, 110, 120, 500, 500, 500]])
    pwacore.export_milp(pwacore.GridModel(y, penalty=3, big_m=900), tmp_path / "a.mps")
    [(value, variables)] = solve_files([tmp_path / "a.mps"])
    assert value == pytest.approx(3)
    assert [name for name, x in variables.items() if name[0] == "x" and x > 0.5] == ["x_0_3__0_4"]
    assert [variables[f"w_0_{j}"] for j in range(1, 7)] == pytest.approx(y[0, 1:])
    assert " x_0_1__0_2 straight_0 -900.0\n" in (tmp_path / "a.mps").read_text()


class Pins(Separator):
    """Ranges that keep the fit close to the data, and an empty row."""

    def initial(self):
        lattice, values = self.problem.lattice, self.problem.values.ravel()
        matrix = sparse.eye_array(lattice.size, lattice.n_edges + lattice.size, k=lattice.n_edges)
        reach = np.ptp(values) / 10
        ranges = Rows(sparse.csr_array(matrix), values - reach, values + reach)
        return Rows.stack([ranges, Rows.at_most(sparse.csr_array((1, matrix.shape[1])), 1)])

    def separate(self, cut, fitted):
        return None


def test_the_rows_of_a_plug_in_are_brought_to_the_users_units(tmp_path):
    model = pwacore.GridModel([700, 730, 700], penalty=100)
    strategy = dataclasses.replace(pwacore.Strategy.named("MP"), separation=[Pins])
    paths = [tmp_path / "a.mps", tmp_path / "a.lp"]
    for path in paths:
        pwacore.export_milp(model, path, strategy=strategy)
    assert " <= 733.0\n" in paths[1].read_text()
    assert " >= 727.0\n" in paths[1].read_text()
    assert [value for value, _ in solve_files(paths)] == pytest.approx([100, 100])


def test_a_failure_leaves_the_old_file(tmp_path):
    class Fails(Separator):
        def separate(self, cut, fitted):
            raise KeyboardInterrupt

    path = tmp_path / "a.lp"
    path.write_text("old")
    model, strategy = pwacore.GridModel(VALLEY, penalty=0.1), pwacore.Strategy(separation=[Fails])
    with pytest.raises(KeyboardInterrupt):
        pwacore.export_milp(model, path, strategy=strategy, time_limit=120)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.parametrize(
    ("y", "name", "options", "cause"),
    [
        (VALLEY, "a.txt", {}, r"\.mps or \.lp"),
        (VALLEY, "nowhere/a.lp", {}, "folder does not exist"),
        (VALLEY, "a.lp", {"strategy": "heuristic"}, "no MILP"),
        (VALLEY, "a.lp", {"strategy": "MPEHF"}, "stencil='king'"),
        (VALLEY, "a.lp", {"time_limit": -1}, "time_limit"),
        (VALLEY, "a.lp", {"backend": "glpk"}, "unknown backend"),
        (np.eye(700), "a.lp", {}, "the limit is"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, y, name, options, cause):
    with pytest.raises(pwacore.InputError, match=cause):
        pwacore.export_milp(pwacore.GridModel(y, penalty=1), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
