import subprocess
import sys

import pytest

from pwacore.runtime.errors import BackendUnavailable, InputError
from pwacore.solving import registry
from pwacore.solving.backend import Backend
from pwacore.solving.interfaces import Heuristic, Separator


@pytest.fixture
def plug_ins(tmp_path, monkeypatch):
    """An installed package with one good backend and several bad ones."""
    (tmp_path / "extras-1.dist-info").mkdir()
    (tmp_path / "extras-1.dist-info/METADATA").write_text("Name: extras\nVersion: 1\n")
    (tmp_path / "extras-1.dist-info/entry_points.txt").write_text(
        "[pwacore.backends]\ngood = extras_good:Good\nabsent = extras_good:Absent\n"
        "broken = extras_broken:Broken\nwrong = math:pi\nscip = extras_good:Good\n"
    )
    (tmp_path / "extras_broken.py").write_text("raise RuntimeError('oops')")
    (tmp_path / "extras_good.py").write_text(
        "from pwacore.backends.scip import ScipBackend\n"
        "class Good(ScipBackend): pass\n"
        "class Absent(ScipBackend): requires = ('no_such.solver',); install_hint = 'buy it'\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    registry._entry_points.cache_clear()
    yield
    registry._entry_points.cache_clear()


def test_listing_loads_no_solver():
    code = (
        "import sys, pwacore; found = pwacore.available_backends(); "
        "print(list(found), found['scip'], "
        "{'mip', 'ortools', 'gurobipy', 'cplex', 'numba'} & set(sys.modules))"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert output == "['cbc', 'cplex', 'gurobi', 'highs', 'scip'] True set()\n"


@pytest.mark.usefixtures("plug_ins")
def test_bad_plug_ins_harm_no_other():
    found = registry.available_backends()
    assert [found[name] for name in ("good", "absent", "broken", "wrong")] == [1, 0, 0, 0]
    assert registry.find_backend("good").name == "Good"
    assert registry.find_backend("scip").name == "scip"
    with pytest.raises(BackendUnavailable, match="buy it"):
        registry.find_backend("absent")
    with pytest.raises(BackendUnavailable, match=r"'broken' cannot be loaded.*oops"):
        registry.find_backend("broken")


@pytest.mark.parametrize(
    ("find", "base", "name"),
    [
        (registry.find_backend, Backend, "scip"),
        (registry.find_heuristic, Heuristic, "fusion"),
        (registry.find_separator, Separator, "cycles"),
    ],
)
def test_names_and_classes(find, base, name):
    assert issubclass(find(name), base)
    assert find(find(name)) is find(name)
    for bad in ("nonsense", 3, int, None):
        with pytest.raises(InputError, match=name):
            find(bad)
    with pytest.raises(InputError, match="does not define"):
        find(base)
