"""The paper's experiments, and the command's way to a study."""

import subprocess
import sys

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from pwacore import InputError, LinePenalty, study
from pwacore.cli import study as command
from pwacore.study.jobs import expand


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data/below").mkdir(parents=True)
    for name, shape in {"1a": (4, 5), "1b": (9, 9), "2a": (5, 5), "2b": (9, 8)}.items():
        np.save(tmp_path / f"data/below/real{name}.npy", np.random.default_rng(0).random(shape))
    return tmp_path / "data"


def invoke(*arguments):
    app = typer.Typer()
    app.command()(command.study_command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def plans_of(monkeypatch):
    """The studies that a command line stands for."""
    plans = []
    monkeypatch.setattr(command, "_run", lambda given, *_: plans.extend(given) or 0)

    def parse(*arguments):
        assert invoke(*arguments, "--out", "unused").exit_code == 0
        return plans

    return parse


def test_the_sizes_of_the_experiments(data):
    sizes = {
        name: [len(expand([study.preset(name, quick=quick, data=data)])) for quick in (False, True)]
        for name in study.PRESETS
    }
    assert sizes == {
        "grid": [27 * 5 * 3, 9 * 5],
        "king": [27 * 3 * 3, 9 * 3],
        "real": [4 * 3 * 3, 2 * 3],
        "time-limit": [4 * 4 * 3, 2 * 4],
        "truth": [27 * 7, 3 * 7],
        "planarity": [3 * 2, 2],
    }


def test_presets_say_what_they_lack(tmp_path):
    for name, data, cause in [
        ("real", None, "--data"),
        ("real", tmp_path, "no file"),
        ("x", None, "grid"),
    ]:
        with pytest.raises(InputError, match=cause):
            study.preset(name, data=data)


@pytest.mark.slow
def test_a_sweep_recovers_the_true_labels_at_the_papers_objective(tmp_path):
    sweep = study.preset("truth", quick=True)
    clean = study.preset("grid", quick=True).inputs[2]
    assert clean.name == "scene3-20x30-noise0"
    penalties = [LinePenalty(0.5, 0.2), LinePenalty(1000, 0.2)]
    changed = {"inputs": [clean], "penalties": penalties, "time_limits": 60}
    papers, huge = study.run(study.Study(**vars(sweep) | changed), tmp_path)
    assert (papers.objective, papers.agreement) == (pytest.approx(12.893), 1)
    assert (huge.n_regions, huge.agreement) == (1, 0)
    assert "Agreement with the true labels" in (tmp_path / "report.html").read_text()


def test_options_change_every_preset(plans_of):
    options = "--preset grid --preset king --quick --backend cbc --xi 2 --repeats 2"
    grid, king = plans_of(*options.split())
    for plan in (grid, king):
        assert (plan.backends, plan.repeats, plan.planar, plan.big_m) == (("cbc",), 2, False, 2)
        assert plan.penalties == (LinePenalty(2, 0.2),)
    assert king.stencils == ("king",)


def test_options_reach_the_study(plans_of, tmp_path):
    np.save(tmp_path / "y.npy", [[0, 2], [4, 6]])
    np.save(tmp_path / "t.npy", [[7, 7], [9, 9]])
    options = "--nodata 0 --scale 1/2 --penalty auto --penalty 0 --xi 1 --no-planar --gap 0"
    files = tmp_path / "y.npy", "--truth", tmp_path / "t.npy"
    (plan,) = plans_of(*files, *options.split(), "--stencil", "0,1 1,-1")
    np.testing.assert_array_equal(plan.inputs[0]._data.y, [[np.nan, 1], [2, 3]])
    assert plan.inputs[0]._truth.tolist() == [[-1, 0], [1, 1]]
    assert (plan.penalties, plan.planar, plan.gap) == ((None, 0, LinePenalty(1)), False, 0)
    assert plan.stencils == ([(0, 1), (1, -1)],)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "input files"),
        ("absent.npy", "no such file"),
        ("absent.npy --quick", "--preset"),
        ("--preset grid --penalty much", "number or auto"),
        ("--preset grid --floor 1", "--xi"),
        ("--preset planarity --jobs 0", "jobs"),
        ("--report", "no such file"),
    ],
)
def test_bad_usage(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        invoke(*options.split(), "--out", tmp_path / "s")
    assert not (tmp_path / "s").exists()


def test_the_help_needs_no_library():
    code = "import sys, pwacore.cli.study; print({'numpy', 'pwacore.study'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
