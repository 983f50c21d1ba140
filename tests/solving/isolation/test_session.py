"""Sessions and their workers, with backends that misbehave."""

import importlib
import math
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from pwacore.runtime.errors import BackendUnavailable, SolverError
from pwacore.solving.backend import Limits, Monitor
from pwacore.solving.budget import Budget
from pwacore.solving.isolation import pool
from pwacore.solving.isolation.session import open_backend, prestart, stop_workers

HERE = Path(__file__).parent
PATIENCE = 20  # for what should take a moment; the fakes would take 60 s


@pytest.fixture
def fakes(monkeypatch):
    monkeypatch.syspath_prepend(HERE)
    yield importlib.import_module("fake_solvers")
    stop_workers()


class Recorder(Monitor):
    def __init__(self, action=lambda: None):
        self.action, self.bounds, self.pid = action, [], None

    def solution(self, values):
        self.pid = int(values[0])
        self.action()

    def bound(self, value):
        self.bounds.append(value)


def solve(backend_class, monitor=None, budget=None, **limits):
    with open_backend(backend_class, budget or Budget(PATIENCE)) as backend:
        backend.load(None)
        return backend.solve(Limits(**limits), monitor or Monitor())


def pid_of(backend_class):
    return int(solve(backend_class).values[0])


def exists(pid):
    return Path(f"/proc/{pid}").exists()


def ends_soon(pid):
    """For an orphan too, which may linger as a zombie."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        try:
            if ") Z " in Path(f"/proc/{pid}/stat").read_text():
                return True
        except OSError:
            return True
        time.sleep(0.02)
    return False


def script(tmp_path, text):
    """Start a script with no `__main__` guard."""
    head = f"""
        import os, sys
        sys.path.insert(0, {str(HERE)!r})
        import fake_solvers as fakes
        from test_session import Recorder, exists, pid_of, solve
    """
    path = tmp_path / "script.py"
    path.write_text(textwrap.dedent(head) + textwrap.dedent(text))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(
        [sys.executable, "-u", path], text=True, start_new_session=True, **pipes
    )


def test_a_worker_is_reused_with_a_fresh_backend_in_silence(fakes, capfd):
    prestart(fakes.Echo)
    prestart(fakes.Echo)
    first, second = solve(fakes.Echo), solve(fakes.Echo)
    assert first.values[0] == second.values[0] != os.getpid()
    assert first.nodes == second.nodes == 1
    assert first.status == ""  # neither numba nor matplotlib
    assert capfd.readouterr() == ("", "")


def test_prestart_tops_up_the_idle_workers(fakes):
    for count, idle in [(2, 2), (1, 2), (3, 3)]:
        prestart(fakes.Echo, count)
        assert sum(w.alive and w.backend_class is fakes.Echo for w in pool._idle) == idle


def test_the_solver_is_asked_to_stop_before_either_limit(fakes):
    assert 1.5 < solve(fakes.Echo, seconds=2).bound < 2
    assert 1 < solve(fakes.Echo, budget=Budget(5), seconds=100).bound < 5
    assert solve(fakes.Echo, budget=Budget()).bound == math.inf


def test_open_sessions_never_share_a_worker(fakes):
    together = threading.Barrier(3, timeout=PATIENCE)

    def work(_):
        with open_backend(fakes.Echo, Budget(PATIENCE)) as backend:
            together.wait()
            return backend.solve(Limits(), Monitor()).values[0]

    with ThreadPoolExecutor(3) as threads:
        rounds = [set(threads.map(work, range(3))) for _ in range(5)]
    assert len(rounds[0]) == 3
    assert all(pids == rounds[0] for pids in rounds)


@pytest.mark.slow
def test_an_overrun_is_killed_and_keeps_its_last_bound(fakes):
    monitor = Recorder()
    with open_backend(fakes.Hangs, Budget(PATIENCE)) as backend:
        outcome = backend.solve(Limits(seconds=0.5), monitor)
        assert not exists(monitor.pid)
        backend.load(None)
        again = backend.solve(Limits(), monitor)
    assert (outcome.values, outcome.bound, outcome.finished) == (None, 2.5, False)
    assert outcome.status == "killed at the time limit"
    assert vars(again) == vars(outcome)
    assert monitor.bounds[-1] == 2.5


def test_endless_callbacks_do_not_hold_off_the_limit(fakes):
    assert not solve(fakes.Chatters, Recorder(), seconds=0.1).finished


@pytest.mark.slow
def test_loading_is_under_the_budget_too(fakes):
    outcome = solve(fakes.HangsInLoad, budget=Budget(1.5))
    assert (outcome.finished, outcome.bound) == (False, -math.inf)


def test_cancelling_the_budget_kills_the_worker(fakes):
    budget = Budget()
    monitor = Recorder(budget.cancel)
    assert not solve(fakes.Hangs, monitor, budget.share(math.inf)).finished
    assert not exists(monitor.pid)


@pytest.mark.slow
def test_budgets_shorter_than_the_start_still_get_a_worker_in_the_end(fakes):
    attempts = (solve(fakes.StartsSlowly, budget=Budget(0.05)).finished for _ in range(400))
    assert not next(attempts)
    assert any(attempts)


@pytest.mark.slow
def test_an_idle_worker_is_reaped_and_a_busy_one_is_not(fakes, monkeypatch):
    monkeypatch.setattr(pool, "IDLE_SECONDS", 0.1)
    with open_backend(fakes.Echo, Budget(PATIENCE)) as backend:
        pid = int(backend.solve(Limits(), Monitor()).values[0])
        time.sleep(0.3)
        assert backend.solve(Limits(), Monitor()).finished
    assert ends_soon(pid)
    assert pid_of(fakes.Echo) != pid


@pytest.mark.slow
def test_a_worker_that_died_while_idle_is_replaced(fakes):
    pid = pid_of(fakes.Echo)
    os.kill(pid, signal.SIGKILL)
    assert ends_soon(pid)
    time.sleep(0.3)
    assert pid_of(fakes.Echo) != pid


def test_a_crash_names_the_solver_and_quotes_it(fakes):
    with pytest.raises(SolverError, match=r"(?s)'fragile' crashed \(signal 6.*famous last words"):
        solve(fakes.Crashes)


def test_a_missing_library_is_unavailable(fakes):
    with pytest.raises(BackendUnavailable, match=r"libsolver\.so"):
        solve(fakes.LacksItsLibrary)


@pytest.mark.parametrize("name", ["Raises", "RaisesHere"])
def test_errors_are_blamed_on_whoever_raised_them(fakes, name):
    with pytest.raises(SolverError, match=f"'{name}' failed: KeyError.*no such parameter"):
        solve(getattr(fakes, name))
    with pytest.raises(ZeroDivisionError):
        solve(getattr(fakes, name), Recorder(lambda: 1 / 0))


def test_a_class_that_cannot_be_imported_runs_here(fakes):
    class Local(fakes.Echo):
        pass

    outcome = solve(Local, budget=Budget(5))
    assert outcome.values == np.array([os.getpid()])
    assert outcome.bound <= 5


@pytest.mark.slow
def test_ctrl_c_reaps_busy_and_idle_workers(tmp_path):
    with script(
        tmp_path,
        """
        idle, monitor = pid_of(fakes.Echo), Recorder(lambda: print("solving"))
        try:
            solve(fakes.Hangs, monitor)
        except KeyboardInterrupt:
            print(exists(idle), exists(monitor.pid))
        """,
    ) as process:
        assert process.stdout.readline() == "solving\n"
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=PATIENCE) == ("False False\n", "")


@pytest.mark.slow
def test_a_worker_dies_with_its_parent(tmp_path):
    text = "monitor = Recorder(lambda: print(monitor.pid)); solve(fakes.Hangs, monitor)"
    with script(tmp_path, text) as process:
        pid = int(process.stdout.readline())
        time.sleep(0.4)
        process.kill()
    assert ends_soon(pid)


@pytest.mark.slow
def test_forked_pool_workers_get_workers_of_their_own(tmp_path):
    with script(
        tmp_path,
        """
        import multiprocessing, warnings
        warnings.simplefilter("ignore", DeprecationWarning)  # for forking with threads
        mine = pid_of(fakes.Echo)
        with multiprocessing.get_context("fork").Pool(1) as daemons:
            theirs = daemons.apply(pid_of, [fakes.Echo])
        print(mine, theirs, pid_of(fakes.Echo))
        """,
    ) as process:
        output, errors = process.communicate(timeout=3 * PATIENCE)
    assert errors == ""
    mine, theirs, again = map(int, output.split())
    assert mine == again != theirs
    assert not exists(mine)
    assert ends_soon(theirs)
