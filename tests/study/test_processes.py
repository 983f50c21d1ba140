"""Real runs: failures, kills, executors and a Dask cluster."""

import csv
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import pwacore
from pwacore import study
from pwacore.study import cluster, supervise

PATIENCE = 240  # a cold start compiles


class KnightModel(pwacore.FittingModel):
    offsets = ((0, 1), (1, 0), (1, 2), (2, 1), (1, -2), (2, -1))


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def gone(pid):
    try:
        return ") Z " in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return True


def table(folder):
    with open(folder / "runs.csv", newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture
def mark(fakes, tmp_path, monkeypatch):
    """Installs the backend `waits`; gives the file in which it announces itself."""
    info = tmp_path / "waits-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: waits\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[pwacore.backends]\nwaits = study_fakes:WaitsOnce\n")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), str(Path(__file__).parent)]))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("STUDY_MARK", str(tmp_path / "mark"))
    np.save(tmp_path / "a.npy", fakes.STEP)
    return tmp_path / "mark"


def command(folder, first="heuristic", more=("--jobs", "1")):
    """The strategy `first`, and then MPH-4 on a backend that waits the first time."""
    options = f"a.npy --penalty 0.5 --strategy {first} --strategy MPH-4 --backend waits"
    return subprocess.Popen(
        [sys.executable, "-m", "pwacore", "study", *options.split(), "--out", "s", *more],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


@pytest.mark.slow
def test_every_failure_is_a_row_and_the_study_goes_on(fakes, tmp_path, capfd):
    step = study.Input("step", fakes.STEP, truth=fakes.STEP)
    backends = [fakes.Aborts, fakes.AbortsApart, fakes.Absent]
    plans = [
        study.Study([step], penalties=0.5, strategies="MP", backends=backends),
        study.Study([step], penalties=0.5, strategies=["MPEHF", "MPH-4"]),
        study.Study([step], penalties=0.1, stencils=[KnightModel]),
    ]
    aborts, apart, absent, wrong, good, knight = runs = study.run(plans, tmp_path)
    assert (aborts.status, apart.status) == ("crashed", "crashed")
    assert "its process crashed (signal 6" in aborts.message
    assert "'AbortsApart' crashed" in apart.message
    assert (absent.status, wrong.status) == ("unavailable", "refused")
    assert "buy it" in absent.message
    assert "'king'" in wrong.message
    assert (good.status, good.objective, good.n_regions, good.agreement) == ("optimal", 1.5, 2, 1)
    assert good.bound == pytest.approx(1.5, rel=1e-4)
    assert "ortools" in good.versions
    assert (knight.stencil, knight.status) == ("KnightModel", "optimal")
    assert knight.objective == pytest.approx(
        pwacore.solve(KnightModel(fakes.STEP, penalty=0.1)).objective
    )
    assert pwacore.load(tmp_path / f"runs/{good.run_id}.npz").objective == 1.5
    assert study.read(tmp_path) == runs
    assert [row["status"] for row in table(tmp_path)] == [run.status for run in runs]
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_a_hang_is_killed(fakes, tmp_path, monkeypatch):
    monkeypatch.setattr(supervise, "GRACE_SECONDS", 0.5)
    plan = study.Study({"a": fakes.STEP}, penalties=0.5, strategies="MP", backends=fakes.Freezes)
    assert [run.status for run in study.run(plan, tmp_path)] == ["hung"]


@pytest.mark.slow
def test_a_process_pool(fakes, tmp_path):
    plan = study.Study({"a": fakes.STEP}, penalties=0.5, strategies="heuristic")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert [run.objective for run in study.run(plan, tmp_path, executor=pool)] == [1.5]
        assert pool.submit(abs, -1).result() == 1


@pytest.mark.slow
def test_a_dask_client(fakes, tmp_path):
    distributed = pytest.importorskip("distributed")
    plan = study.Study({"a": fakes.STEP}, penalties=0.5, strategies="heuristic")
    local = {"protocol": "tcp", "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with distributed.Client(processes=False, n_workers=1, **local) as client:
        assert [run.objective for run in study.run(plan, tmp_path, executor=client)] == [1.5]


@pytest.mark.slow
def test_ctrl_c_leaves_no_process(mark, tmp_path):
    with command(tmp_path, "MPH-4") as process:
        until(lambda: mark.exists() or process.poll() is not None)
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 130
    assert gone(mark.read_text().split()[0])
    assert table(tmp_path / "s") == []


@pytest.mark.slow
def test_a_killed_study_leaves_no_process_and_resumes(mark, tmp_path):
    with command(tmp_path) as process:
        until(lambda: mark.exists() or process.poll() is not None)
        with pytest.raises(pwacore.InputError, match="another study is running"):
            study.run(study.Study({"b": [1, 2]}), tmp_path / "s")
        process.kill()
    until(lambda: gone(mark.read_text().split()[0]))
    (before,) = table(tmp_path / "s")

    with command(tmp_path) as process:
        output, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0
    assert "runs to do: 1 of 2" in errors
    assert "| MPH-4 on waits | 1.00 " in output
    first, second = table(tmp_path / "s")
    assert first == before
    assert (second["status"], second["objective"]) == ("optimal", "1.5")


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(mark, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as workers,
        command(tmp_path, more=("--scheduler", workers.scheduler_address)) as process,
    ):
        until(lambda: mark.exists() or process.poll() is not None)
        run, worker = map(int, mark.read_text().split())
        assert worker in [nanny.pid for nanny in workers.workers.values()]
        os.kill(worker, signal.SIGKILL)
        errors = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 0, errors
    assert gone(run)
    assert [row["status"] for row in table(tmp_path / "s")] == ["feasible", "optimal"]


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(pwacore.InputError, match="cannot reach"):
            cluster.connect(f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
