"""What shows only in a process of its own: imports, workers, terminals and Ctrl-C."""

import json
import os
import re
import select
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

import pwacore
from pwacore.cli.fit.task import LatticeTask
from pwacore.cli.fit.tiling import TileChoice
from pwacore.cli.interrupts import CtrlC
from pwacore.cli.jobs import FileJob
from pwacore.cli.workers import run_in_workers

pty = pytest.importorskip("pty")

COMMAND = [sys.executable, "-m", "pwacore"]
READ = LatticeTask(
    {}, *[None] * 6, depth=False, polygons=False, tiles=TileChoice(None, None, (), 1)
)
ENDLESS = ["--penalty", "0.3", "--strategy", "exact", "--time-limit", "inf", "--json", "-o", "out"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("noise.npy", np.random.default_rng(0).normal(size=(40, 40)))
    np.save("flat.npy", np.ones((4, 4)))


def run(*arguments):
    return subprocess.run(arguments, capture_output=True, text=True, timeout=300, check=False)


@contextmanager
def on_a_terminal(*arguments):
    """The running command, and a function that waits for a pattern on its terminal."""
    screen, stderr = pty.openpty()
    process = subprocess.Popen(
        [*COMMAND, *arguments],
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
        start_new_session=True,
    )

    def wait_for(pattern):
        shown = b""
        while not re.search(pattern, shown):
            assert process.poll() is None, shown
            assert len(shown) < 500_000, "the pattern never showed"
            if select.select([screen], [], [], 1)[0]:
                shown += os.read(screen, 4096)

    try:
        yield process, wait_for
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
        os.close(screen)
        os.close(stderr)


@pytest.mark.parametrize("command", [[], ["fit"], ["signal"], ["study"]])
def test_help_shows_examples_and_loads_nothing_heavy(command):
    done = run(sys.executable, "-X", "importtime", "-m", "pwacore", *command, "--help")
    assert done.returncode == 0
    assert "Examples:" in done.stdout
    assert re.search(r"\| +typer\n", done.stderr)
    assert not re.search(r"\| +(numpy|numba|scipy|matplotlib|rich|pydantic)\n", done.stderr)


@pytest.mark.slow
def test_one_bad_file_does_not_stop_the_others():
    Path("bad.npy").write_bytes(b"\x93NUMPY")
    files = ["noise.npy", "bad.npy", "flat.npy"]
    done = run(*COMMAND, "fit", *files, "--strategy", "heuristic", "--threads", "2", "--json")
    assert done.returncode == 2
    assert [json.loads(line)["file"] for line in done.stdout.splitlines()] == files[::2]
    assert "error: bad.npy: " in done.stderr
    assert "1 of 3 files failed" in done.stderr
    assert not re.search("Traceback|objective|\x1b", done.stderr)


@pytest.mark.slow
def test_a_terminal_shows_progress_and_ctrl_c_saves_the_best_fit():
    with on_a_terminal("fit", "noise.npy", *ENDLESS, "--time-limit", "900") as (process, wait_for):
        wait_for(rb"objective \S+  bound \S+  gap \S+%  \d+ s left")
        os.killpg(process.pid, signal.SIGINT)
        record = json.loads(process.communicate(timeout=120)[0])
    assert (process.returncode, record["stopped"]) == (130, "interrupted")
    assert pwacore.load("out/noise.result.npz").objective == record["objective"]
    assert len(os.listdir("out")) == 5


@pytest.mark.slow
def test_ctrl_c_reaches_the_workers_and_no_further_file_is_begun():
    files = ["flat.npy", "noise.npy", "noise.npy", "noise.npy"]
    with on_a_terminal("fit", *files, *ENDLESS, "--threads", "2") as (process, wait_for):
        wait_for(rb"1 of 4 files done")
        process.send_signal(signal.SIGINT)
        records = [json.loads(line) for line in process.communicate(timeout=120)[0].splitlines()]
    assert process.returncode == 130
    assert records[1]["stopped"] == "interrupted"
    assert len(records) <= 3
    assert len(os.listdir("out")) == 5 * len(records)


class Fatal:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.slow
def test_a_dead_worker_costs_only_its_own_file():
    jobs = [FileJob(Fatal(), Path("fatal.npy"), None, 1), FileJob(READ, Path("gone.npy"), None, 1)]
    errors = [outcome.error for outcome in run_in_workers(jobs, 2, CtrlC())]
    assert errors == ["its process died, perhaps for lack of memory", "no such file"]


def test_the_first_ctrl_c_waits_while_files_are_written(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 0)
    with CtrlC().installed() as ctrl_c:
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)  # an echo of the same press
        assert ctrl_c.pressed
        monkeypatch.setattr(time, "monotonic", lambda: 1)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_a_ctrl_c_that_a_destructor_swallows_still_stops_the_work():
    class Unlucky:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def work():
        Unlucky()
        for _ in range(3000):
            time.sleep(0.01)

    with CtrlC().installed() as ctrl_c, pytest.raises(KeyboardInterrupt), ctrl_c.stoppable():
        work()


@pytest.mark.slow
def test_a_ctrl_c_while_workers_start_is_not_lost(monkeypatch):
    submit = ProcessPoolExecutor.submit

    def press_and_submit(*arguments):
        signal.raise_signal(signal.SIGINT)
        return submit(*arguments)

    monkeypatch.setattr(ProcessPoolExecutor, "submit", press_and_submit)
    job = FileJob(READ, Path("gone.npy"), None, 1)
    with CtrlC().installed() as ctrl_c:
        list(run_in_workers([job], 2, ctrl_c))
    assert ctrl_c.pressed


def test_a_ctrl_c_that_numba_wraps_still_gives_the_best_fit():
    def kernel(event):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(pwacore.Interrupted) as stopped:
        pwacore.fit(np.load("noise.npy"), strategy="heuristic", progress=kernel)
    assert stopped.value.result.stats.stopped == "interrupted"
