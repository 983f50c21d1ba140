"""What counts as done, the stored format, and plans that are refused."""

import csv
import dataclasses
import json
import shutil
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import pwacore
from pwacore import InputError, LinePenalty, Strategy, study
from pwacore.study import runner, supervise
from pwacore.study.jobs import expand
from pwacore.study.records import Record

VERSION_1 = Path(__file__).parent / "version_1"
Y = np.array([[0, 0, 5, 5], [0, np.nan, 5, 5.0]])


@pytest.fixture(autouse=True)
def no_page(monkeypatch):
    monkeypatch.setattr(runner, "report", lambda folder: None)


def plan(y=Y, name="a", **settings):
    per_input = {key: settings.pop(key) for key in ("weights", "truth") if key in settings}
    return study.Study([study.Input(name, y, **per_input)], **{"penalties": 0.5} | settings)


def row_of(*arguments, **settings):
    (job,) = expand([plan(*arguments, **settings)])
    return job.row


def test_every_change_makes_another_run():
    nudged = Y + np.eye(2, 4) * 1e-15
    problems = [
        {},
        {"y": nudged},
        {"y": Y.reshape(4, 2)},
        {"weights": 1 + np.eye(2, 4)},
        {"stencils": "king"},
        {"penalties": 0.5000001},
        {"penalties": None},
        {"penalties": LinePenalty(0.5)},
        {"penalties": LinePenalty(0.5, 0.2)},
        {"planar": False},
        {"big_m": 100},
    ]
    ways = [
        {"name": "b"},
        {"truth": Y},
        {"strategies": "MP"},
        {"strategies": Strategy(fixing=False)},
        {"backends": "cbc"},
        {"time_limits": 31},
        {"threads": 2},
        {"gap": 0.1},
        {"stencils": [[(-1, 0), (0, 1)]]},
    ]
    rows = [row_of(**change) for change in problems + ways]
    assert len({row.run_id for row in rows}) == len(rows)
    assert len({row.problem_id for row in rows[: len(problems)]}) == len(problems)
    assert {row.problem_id for row in rows[len(problems) :]} == {rows[0].problem_id}


def test_the_same_study_in_other_words_is_the_same():
    other = np.asfortranarray(np.nan_to_num(Y, nan=np.inf), np.float32)
    assert row_of(other, time_limits=[30], penalties=np.float32(0.5)) == row_of()


def test_a_stencil_subclass_keeps_its_name_and_its_offsets():
    (job,) = expand([plan(np.zeros((2, 2, 2)), stencils=pwacore.KingModel)])
    assert (job.row.stencil, len(job.options["stencil"])) == ("KingModel", 13)


def test_strategies_are_named_by_their_switches():
    changed = dataclasses.replace(Strategy.named("MPH-4"), triple_rows=True)
    assert row_of(strategies=changed).strategy == "MPH-4 triple_rows=True"
    assert row_of(strategies=Strategy(heuristics=())).strategy == "exact heuristics=none"


def test_a_strategy_without_a_solver_runs_once_per_repeat():
    jobs = expand([plan(strategies=["heuristic", "MP"], backends=["scip", "cbc"], repeats=2)])
    expected = [(repeat, name) for repeat in (1, 2) for name in (None, "scip", "cbc")]
    assert [(job.row.repeat, job.row.backend) for job in jobs] == expected


def test_only_the_rest_is_run_and_nothing_is_forgotten(fakes, tmp_path):
    def newly_run(penalties):
        executor, seen = fakes.Inline(), []
        runs = study.run(
            plan(penalties=penalties),
            tmp_path,
            executor=executor,
            progress=lambda run, done, total: seen.append((done, total)),
        )
        assert runs == study.read(tmp_path)
        assert [float(run.penalty) for run in runs] == penalties
        assert seen[-1:] == [(len(runs), len(runs))] * bool(executor.rows)
        return [float(row.penalty) for row in executor.rows]

    assert newly_run([1, 2]) == [1, 2]
    assert newly_run([3, 2]) == [3]
    assert newly_run([1, 2, 3]) == []
    record = tmp_path / f"runs/{row_of(penalties=2).run_id}.json"
    record.write_bytes(record.read_bytes()[:50])
    with pytest.raises(InputError, match="damaged"):
        study.read(tmp_path)
    assert newly_run([1, 2, 3]) == [2]


def test_failures_are_kept_unless_retried(fakes, tmp_path):
    crash = fakes.Inline(lambda row: {"status": "crashed", "objective": None})
    assert study.run(plan(), tmp_path, executor=crash)[0].status == "crashed"
    assert study.run(plan(), tmp_path, executor=fakes.Inline())[0].status == "crashed"
    assert study.run(plan(), tmp_path, executor=fakes.Inline(), retry=True)[0].status == "feasible"
    assert study.run(plan(), tmp_path, executor=crash, retry=True)[0].status == "feasible"


def test_what_an_executor_loses_is_run_again(fakes, tmp_path):
    class Cancels(ThreadPoolExecutor):
        def submit(self, *_):
            future = Future()
            future.cancel()
            return future

    closed = ThreadPoolExecutor()
    closed.shutdown()
    for executor, cause in [(closed, "RuntimeError"), (Cancels(), "CancelledError")]:
        (run,) = study.run(plan(), tmp_path, executor=executor)
        assert run.status == "lost"
        assert cause in run.message
    assert study.run(plan(), tmp_path, executor=fakes.Inline())[0].status == "feasible"


@pytest.mark.parametrize(
    ("threads", "jobs", "most"), [(1, None, 4), (2, None, 2), (9, None, 1), (1, 3, 3)]
)
def test_no_more_at_once_than_there_are_cores_for(tmp_path, monkeypatch, threads, jobs, most):
    together, running, counts = threading.Barrier(most, timeout=20), set(), []

    def execute(job, ticket):
        running.add(job.row.run_id)
        together.wait()
        time.sleep(0.01)
        counts.append(len(running))
        running.remove(job.row.run_id)
        return Record(job.row), None

    monkeypatch.setattr(supervise, "execute", execute)
    monkeypatch.setattr(runner, "available_cores", lambda: 4)
    study.run(plan(threads=threads, repeats=12), tmp_path, jobs=jobs)
    assert (len(counts), max(counts)) == (12, most)


def test_names_are_no_formulas_in_the_table(fakes, tmp_path):
    name = '=1+1,"é"\n'
    study.run(plan(name=name), tmp_path, executor=fakes.Inline())
    with open(tmp_path / "runs.csv", newline="", encoding="utf-8") as stream:
        assert [row["input"] for row in csv.DictReader(stream)] == ["'" + name]
    assert study.read(tmp_path)[0].input == name


def test_version_1_is_read_resumed_and_written_alike(fakes, tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "s")
    good, refused = study.read(folder)
    assert (good.status, good.objective, good.planar, good.big_m) == ("optimal", 0.5, True, None)
    assert (refused.status, refused.objective) == ("refused", None)
    executor = fakes.Inline()
    assert study.run(plan(strategies=["MPH-4", "MPEHF"]), folder, executor=executor) == [
        good,
        refused,
    ]
    assert executor.rows == []
    new, old = [(home / "runs.csv").read_text().splitlines() for home in (folder, VERSION_1)]
    added = "solver_calls,solver_seconds,options,seed,root_bound,primal_integral"
    assert new == [f"{old[0]},{added}", *(f"{line},,,,,," for line in old[1:])]
    assert "MPH-4 on scip" in study.report(folder).read_text()


def test_a_newer_format_is_left_alone(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "s")
    for file in folder.glob("runs/*.json"):
        file.write_text(json.dumps({"run": {"format_version": 2}}))
    with pytest.raises(InputError, match="newer pwacore"):
        study.run(plan(strategies="MPH-4"), folder)
    assert (folder / "runs.csv").read_bytes() == (VERSION_1 / "runs.csv").read_bytes()


def test_every_column_is_documented():
    manual = (Path(__file__).parents[2] / "docs/studies.md").read_text(encoding="utf-8")
    assert [f.name for f in dataclasses.fields(study.Run) if f"`{f.name}`" not in manual] == []


def test_files_of_others_are_not_overwritten(tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(InputError, match="not part of a study"):
        study.run(plan(), tmp_path)
    with pytest.raises(InputError, match="cannot write to"):
        study.run(plan(), tmp_path / "runs.csv")
    assert (tmp_path / "runs.csv").read_text() == "mine"


def test_files_with_one_name_are_told_apart(tmp_path):
    paths = [tmp_path / "a/y.npy", tmp_path / "b/y.npy", tmp_path / "b/z.npy"]
    for path in paths:
        path.parent.mkdir(exist_ok=True)
        np.save(path, Y)
    assert [each.name for each in study.Study(paths).inputs] == [*map(str, paths[:2]), "z.npy"]
    with pytest.raises(InputError, match="given 2 times"):
        study.Study(paths[:1] * 2)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"backends": "skip"}, "known: cbc"),
        ({"strategies": "MPH4"}, "MPH-4"),
        ({"stencils": "queen"}, "'king'"),
        ({"stencils": [(0, 1), (1, 0)]}, "list of offsets"),
        ({"stencils": [[(0, 0)]]}, "zero"),
        ({"penalties": [-1]}, "negative"),
        ({"backends": []}, "at least one"),
        ({"time_limits": np.inf}, "finite"),
        ({"repeats": 0}, "repeats"),
        ({"threads": 1.5}, "threads"),
        ({"y": [np.nan]}, "a: every sample is missing"),
        ({"truth": [1, 2]}, "truth has shape"),
        ({"truth": Y / 2}, "integer labels"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        study.run(plan(**settings), tmp_path / "s")
    assert list(tmp_path.iterdir()) == []


def test_what_a_process_could_not_get_is_refused(fakes, tmp_path):
    class Local(fakes.Absent):
        pass

    with pytest.raises(InputError, match="top level of a module"):
        study.run(plan(backends=Local), tmp_path)
    with pytest.raises(InputError, match="give arrays names"):
        study.Study([Y])
