"""Inside an application such as QGIS, `sys.executable` is not Python."""

import multiprocessing.spawn
import sys
from concurrent.futures import ProcessPoolExecutor

import pytest
from milps import assert_optimal, binary, rows_of

from pwacore import BackendUnavailable
from pwacore.runtime.processes.interpreter import find_python, spawn_context
from pwacore.solving.isolation.direct import open_backend
from pwacore.solving.isolation.session import stop_workers

PYTHON = sys.executable
MILP = binary([-1, -2], rows_of([[1, 1]], 0, 1))


@pytest.fixture(autouse=True)
def embedded(tmp_path, monkeypatch):
    stop_workers()
    application = str(tmp_path / "qgis-bin.exe")
    monkeypatch.setattr(sys, "executable", application)
    monkeypatch.setattr(multiprocessing.spawn, "_python_exe", application)
    monkeypatch.delenv("PWACORE_PYTHON", raising=False)


def solve():
    with open_backend() as solver:
        solver.load(MILP)
        assert_optimal(solver.solve(), MILP, -2)


def test_solvers_and_pools_find_the_interpreter():
    solve()
    with ProcessPoolExecutor(1, spawn_context()) as pool:
        assert pool.submit(abs, -1).result() == 1


def test_the_layout_of_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    (tmp_path / "python.exe").touch(0o755)
    assert find_python() == str(tmp_path / "python.exe")


def test_without_an_interpreter_the_error_says_what_to_set(monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    with pytest.raises(BackendUnavailable, match=r"qgis-bin.*set PWACORE_PYTHON"):
        solve()
    monkeypatch.setenv("PWACORE_PYTHON", "no-such-python")
    with pytest.raises(BackendUnavailable, match="not a program"):
        solve()
    monkeypatch.setenv("PWACORE_PYTHON", PYTHON)
    solve()
