"""Imports run one way, and the public names are the ones that are meant."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import pwacore

ROOT = Path(__file__).parents[2]
PLUG_INS = ("backends", "separation", "heuristics")
INTERFACES = ("pwacore.solving.backend", "pwacore.solving.interfaces", "pwacore.solving.budget")
SOLVERS = ("ortools", "mip", "gurobipy", "cplex", "highspy")


def imports(folder):
    """`(file, name)` for all that is imported under `folder`. Relative names keep their dots."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            prefix = ""
            if isinstance(node, ast.ImportFrom):
                prefix = "." * node.level + (f"{node.module}." if node.module else "")
            if isinstance(node, ast.Import | ast.ImportFrom):
                yield from ((str(path.relative_to(ROOT)), prefix + a.name) for a in node.names)


def under(name, *packages):
    return any(name == package or name.startswith(f"{package}.") for package in packages)


def ours_beyond(folder, *allowed):
    return [
        (file, name)
        for file, name in imports(folder)
        if (under(name, "pwacore") or name.startswith("..")) and not under(name, *allowed)
    ]


def test_a_forbidden_import_would_be_seen():
    assert ("backends/cbc.py", "pwacore.milp.rows.Rows") in ours_beyond("backends", *INTERFACES)
    assert ("backends/cbc.py", "mip.cbc") in imports("backends")


def test_the_model_imports_nothing_else_of_ours():
    assert ours_beyond("pwacore/model", "pwacore.model") == []


@pytest.mark.parametrize("folder", PLUG_INS)
def test_plug_ins_import_only_the_model_and_the_interfaces(folder):
    assert ours_beyond(folder, "pwacore.model", *INTERFACES) == []


def test_a_backend_knows_nothing_of_images():
    arrays = ("pwacore.problem.arrays", "pwacore.problem.errors", "pwacore.milp.rows")
    assert ours_beyond("backends", *arrays, *INTERFACES) == []


def test_bounds_and_solving_do_not_reach_up():
    assert ours_beyond("pwacore/bounds", "pwacore.model", "pwacore.bounds", *INTERFACES) == []
    below = ("pwacore.model", "pwacore.bounds", "pwacore.solving")
    assert ours_beyond("pwacore/solving", *below) == []


def test_the_core_finds_plug_ins_only_by_entry_points():
    packages = [f"pwacore.{folder}" for folder in PLUG_INS]
    assert [found for found in imports("pwacore") if under(found[1], *packages)] == []


@pytest.mark.parametrize("folder", ["pwacore", "separation", "heuristics"])
def test_only_backends_import_a_solver(folder):
    assert [found for found in imports(folder) if under(found[1], *SOLVERS)] == []


@pytest.mark.parametrize("folder", ["pwacore", *PLUG_INS, "tests", "benchmarks"])
def test_no_plug_in_is_imported_by_its_bare_name(folder):
    """That would store its kernels in numba's cache under the wrong module."""
    assert [found for found in imports(folder) if under(found[1], *PLUG_INS)] == []


def test_importing_and_listing_the_backends_loads_nothing_heavy(tmp_path):
    script = "import sys, pwacore; pwacore.available_backends(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "pwacore.backends.scip" in loaded.split()
    assert not {"numba", "matplotlib", *SOLVERS} & set(loaded.split())


def test_type_checkers_see_the_names_that_load_at_run_time():
    declared = [name for file, name in imports("pwacore") if file == "pwacore/__init__.py"]
    declared = [name.rpartition(".") for name in declared if under(name, "pwacore")]
    assert sorted(name for _, _, name in declared) == sorted(pwacore.__all__)
    for home, _, name in declared:
        assert getattr(pwacore, name) is getattr(importlib.import_module(home), name)
        assert getattr(pwacore, name).__doc__
    with pytest.raises(AttributeError, match="no attribute 'fitt'"):
        pwacore.fitt  # noqa: B018


def test_plug_ins_get_what_they_are_promised():
    problem = pwacore.GridModel([[1, 2], [3, 4]], penalty=1)._problem
    promised = [
        (problem, "values weights costs channels planar radius"),
        (
            problem.lattice,
            "shape ndim offsets size points index n_edges tails heads cut components",
        ),
        (pwacore.plugins.Budget(), "remaining expired threads"),
    ]
    for given, names in promised:
        assert [name for name in names.split() if not hasattr(given, name)] == []
