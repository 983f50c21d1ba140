"""Imports run one way, and the public names are the ones that are meant."""

import ast
import collections
import importlib.metadata
import itertools
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import networkx as nx
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from problems import problem_of

import pwacore

ROOT = Path(__file__).parents[2]
PLUG_INS = ("backends", "separation", "heuristics")
INTERFACES = ("pwacore.solving.backend", "pwacore.solving.interfaces", "pwacore.solving.budget")
# A folder imports only from the rows below its own, or from its own row without a circle.
ROWS = (
    ("cli", "study"),
    ("pipelines",),
    ("io", "plots"),
    ("tasks", "datasets"),
    ("model",),
    ("results",),
    ("solving",),
    ("bounds",),
    ("milp", "noise"),
    ("problem",),
    ("graph",),
    ("regression",),
    ("runtime",),
)
ROW = {folder: row for row, folders in enumerate(ROWS) for folder in folders}
WAYS_UP = ("plot", "save", "save_ply", "surfaces")  # methods of results
SOLVERS = ("ortools", "mip", "gurobipy", "cplex", "highspy")


def trees(folder):
    for path in sorted((ROOT / folder).rglob("*.py")):
        yield path.relative_to(ROOT).as_posix(), ast.parse(path.read_text(encoding="utf-8"))


def imported(node, skip=()):
    """The names imported under `node`, outside the functions `skip`. Relative ones keep dots."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        prefix = "." * node.level + (f"{node.module}." if node.module else "")
        yield from (prefix + alias.name for alias in node.names)
    elif not (isinstance(node, ast.FunctionDef) and node.name in skip):
        for child in ast.iter_child_nodes(node):
            yield from imported(child, skip)


def imports(folder):
    return [(file, name) for file, tree in trees(folder) for name in imported(tree)]


def module_graph():
    """Which of our modules imports which, apart from the results' ways up."""
    files = dict(trees("pwacore"))
    del files["pwacore/__init__.py"]  # it only names the public surface
    modules = {f[:-3].replace("/", ".").removesuffix(".__init__"): t for f, t in files.items()}
    graph = nx.DiGraph()
    for module, tree in modules.items():
        for name in imported(tree, WAYS_UP if under(module, "pwacore.results") else ()):
            home = name if name in modules else name.rpartition(".")[0]
            if home in modules:
                graph.add_edge(module, home)
    return graph


def private_uses(tree):
    """Underscored names that a module imports, or reads from an object without defining them."""
    own = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            own.add(node.name)
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            own.add(getattr(node, "attr", None) or getattr(node, "id", None))
    used = {name.rpartition(".")[2] for name in imported(tree)}
    used |= {
        node.attr
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) != "self"
    }
    documented = {"_replace", "_asdict", "_fields", "_exit"}  # of named tuples and of `os`
    return sorted(name for name in used - own - documented if re.match(r"_[^_]", name))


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


def test_every_folder_has_its_row():
    folders = {path.parent.name for path in (ROOT / "pwacore").glob("*/__init__.py")}
    assert folders <= ROW.keys()


@pytest.mark.slow
def test_folders_import_downwards():
    between = nx.DiGraph()
    for module, home in module_graph().edges:
        source, target = module.split(".")[1], home.split(".")[1]
        if source != target and source in ROW:
            assert ROW[target] >= ROW[source], f"{module} imports {home}"
            between.add_edge(source, target)
    assert ("tasks", "model") in between.edges
    assert list(nx.simple_cycles(between)) == []


@pytest.mark.slow
def test_the_subfolders_of_a_folder_import_in_no_circle():
    homes = [[name.split(".")[1:3] for name in edge] for edge in module_graph().edges]
    between = nx.DiGraph((tuple(a), tuple(b)) for a, b in homes if a != b and a[0] == b[0])
    between = between.subgraph(node for node in between if node[0] in ("tasks", "pipelines"))
    assert (("tasks", "surfaces"), ("tasks", "images")) in between.edges
    assert list(nx.simple_cycles(between)) == []


@pytest.mark.slow
def test_modules_import_in_no_circle():
    assert [c for c in nx.strongly_connected_components(module_graph()) if len(c) > 1] == []


def test_no_two_classes_have_one_name():
    names = collections.Counter(
        node.name.lstrip("_")
        for folder in ("pwacore", *PLUG_INS)
        for _, tree in trees(folder)
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    )
    assert names["Problem"] == 1
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.slow
def test_lower_folders_do_not_go_through_the_public_names():
    for folder in ROW.keys() - {*ROWS[0], *ROWS[1], *ROWS[2]}:
        assert [found for found in imports(f"pwacore/{folder}") if found[1] == "pwacore"] == []


@pytest.mark.parametrize("folder", ["pwacore", *PLUG_INS])
@pytest.mark.slow
def test_no_module_reads_the_private_names_of_another(folder):
    assert private_uses(ast.parse("from a import _b\nc._d\nself._e")) == ["_b", "_d"]
    assert {file: names for file, tree in trees(folder) if (names := private_uses(tree))} == {}


@pytest.mark.parametrize("folder", PLUG_INS)
def test_plug_ins_import_only_the_problem_the_milp_and_the_interfaces(folder):
    lowest = [f"pwacore.{name}" for name in ROW if ROW[name] >= ROW["problem"]]
    assert ours_beyond(folder, *lowest, "pwacore.milp", *INTERFACES) == []


def test_a_backend_knows_nothing_of_images():
    arrays = ("pwacore.runtime.arrays", "pwacore.runtime.errors", "pwacore.milp.rows")
    assert ours_beyond("backends", *arrays, *INTERFACES) == []


@pytest.mark.slow
def test_the_core_finds_plug_ins_only_by_entry_points():
    packages = [f"pwacore.{folder}" for folder in PLUG_INS]
    assert [found for found in imports("pwacore") if under(found[1], *packages)] == []


@pytest.mark.parametrize("folder", ["pwacore", "separation", "heuristics"])
@pytest.mark.slow
def test_only_backends_import_a_solver(folder):
    assert [found for found in imports(folder) if under(found[1], *SOLVERS)] == []


@pytest.mark.parametrize("folder", ["pwacore", *PLUG_INS, "tests", "benchmarks"])
@pytest.mark.slow
def test_no_plug_in_is_imported_by_its_bare_name(folder):
    """That would store its kernels in numba's cache under the wrong module."""
    assert [found for found in imports(folder) if under(found[1], *PLUG_INS)] == []


@pytest.mark.slow
def test_what_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = (found for name, found in project["optional-dependencies"].items() if name != "dev")
    listed = itertools.chain(project["dependencies"], *extras)
    declared = {canonicalize_name(Requirement(line).name) for line in listed}
    homes = importlib.metadata.packages_distributions()
    used = {name.partition(".")[0] for f in ("pwacore", *PLUG_INS) for _, name in imports(f)}
    used = {name for name in used - sys.stdlib_module_names - {"pwacore"} if name in homes}
    assert "numba" in used
    assert [n for n in used if not declared & set(map(canonicalize_name, homes[n]))] == []


def test_importing_and_listing_the_backends_loads_nothing_heavy(tmp_path):
    script = "import sys, pwacore; pwacore.available_backends(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "pwacore.backends.scip" in loaded.split()
    assert not {"numba", "matplotlib", *SOLVERS} & set(loaded.split())


def test_every_public_name_loads_and_is_documented():
    assert "fit" in pwacore.__all__
    assert [name for name in pwacore.__all__ if not getattr(pwacore, name).__doc__] == []
    with pytest.raises(AttributeError, match="fitt"):
        pwacore.fitt  # noqa: B018


def test_plug_ins_get_what_they_are_promised():
    problem = problem_of([[1, 2], [3, 4]], penalty=1)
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
