"""The true breaks of noisy signals, the default penalty, and searches that are stopped."""

import math

import numpy as np
import pytest

import pwacore
from pwacore import fit_signal
from pwacore.noise.signals import signal_penalty
from pwacore.solving.report import Interrupted
from pwacore.tasks.signals import counted, penalised, programme

BREAKS = [231, 508, 744, 1013, 1290, 1487, 1752]


def eight_segments(seed, jump=2.0, noise=0.1):
    rng = np.random.default_rng(seed)
    slopes = rng.uniform(0.004, 0.012, 8) * (-1) ** np.arange(8)
    steps = np.repeat(slopes, np.diff([0, *BREAKS, 2000]))
    steps[BREAKS] += jump * rng.choice([-1, 1], 7)
    return np.cumsum(steps) + noise * rng.normal(size=2000)


def spoiled(y, seed, height):
    """With 1% spikes and 2% missing."""
    rng = np.random.default_rng([seed, 1])
    spikes, holes = np.split(rng.choice(len(y), 60, replace=False), [20])
    y[spikes] += height * rng.choice([-1, 1], 20)
    y[holes] = np.nan
    return y


@pytest.mark.parametrize("noise", [0, 0.001, 0.1])
@pytest.mark.parametrize("jump", [0, 2])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_default_penalty_finds_the_true_breaks(seed, jump, noise):
    result = fit_signal(eight_segments(seed, jump, noise))
    assert result.breakpoints == pytest.approx(BREAKS, abs=0 if jump else 1 + 300 * noise)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_default_penalty_copes_with_rounding_repeats_and_moderate_spikes(seed):
    y = eight_segments(seed)
    for noise in (0, 0.02, 0.1):
        assert fit_signal(eight_segments(seed, noise=noise).round(1)).n_segments == 8
    assert fit_signal(np.c_[y, 5 * eight_segments(seed + 9)], channel_axis=1).n_segments == 8
    twice = np.r_[y, y + np.random.default_rng(seed + 9).normal(0, 0.1, 2000)]
    assert fit_signal(twice, np.tile(np.arange(2000), 2)).n_segments == 8
    assert fit_signal(spoiled(y, seed, 6)).n_segments == 8


def test_stairs_with_repeated_x_are_a_slope_in_any_units():
    x = np.sort(np.random.default_rng(0).integers(0, 1800, 900))
    y = np.round(0.05 * np.abs(x - 700))
    assert [fit_signal(scale * y + 0.7, x).n_segments for scale in (1, 0.1, 1 / 3)] == [2, 2, 2]


@pytest.mark.parametrize("levels", [range(8), [0, 1] * 20, [0, 1, 2, 1] * 10])
def test_the_default_penalty_keeps_real_steps(levels):
    assert fit_signal(np.repeat(levels, 50)).n_segments == len(levels)


@pytest.mark.parametrize("kind", ["normal", "laplace", "uniform"])
@pytest.mark.parametrize("size", [50, 1000])
def test_the_default_penalty_finds_no_break_in_noise(kind, size):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 9, size)
    assert fit_signal(3 * x + getattr(rng, kind)(size=size), x).n_segments == 1


def test_the_default_penalty_follows_units_and_ignores_offsets():
    x, y, weights = np.arange(2000.0), eight_segments(0)[:, None], np.ones(2000)
    penalty = signal_penalty(x, y, weights)
    assert signal_penalty(7 * x + 1e9, -1e-9 * y, 5 * weights) == pytest.approx(5e-9 * penalty)
    assert signal_penalty(x, y + 1e12, weights) == pytest.approx(penalty, rel=0.01)
    assert fit_signal(y[:, 0]).penalty == penalty


def test_spikes_that_are_cut_out_anyway_do_not_raise_the_penalty():
    plain = fit_signal(eight_segments(0)).penalty
    assert fit_signal(spoiled(eight_segments(0), 0, 1e3)).penalty == pytest.approx(plain, rel=0.2)


@pytest.mark.parametrize("height", [5, 1e3, 3e38])
@pytest.mark.parametrize("seed", range(3))
def test_spikes_and_holes_move_no_break(seed, height):
    result = fit_signal(spoiled(eight_segments(seed), seed, height), n_segments=8, min_size=20)
    assert result.status == "optimal"
    assert result.breakpoints == pytest.approx(BREAKS, abs=2)


def test_fit_gives_the_same_on_a_signal_without_holes():
    y = eight_segments(0)
    general, signal = pwacore.fit(y), fit_signal(y)
    assert (general.status, general.stats.solver_status) == ("optimal", None)
    assert general.objective == pytest.approx(signal.objective)
    assert np.array_equal(general.labels, signal.labels)


@pytest.mark.parametrize("way", [{}, {"n_segments": 8}, {"n_segments": 11, "min_size": 30}])
@pytest.mark.parametrize("reached", [0, 20, 700, 1999])
def test_a_search_that_is_stopped_has_a_good_fit_and_a_valid_bound(reached, way, monkeypatch):
    y = eight_segments(1)
    least = fit_signal(y, **way).objective

    def stopped_sweep(tracks, cut_cost, min_size, stop, **options):
        cut_cost = np.where(np.arange(len(cut_cost)) <= reached, cut_cost, np.inf)
        return programme.run_sweep(tracks, cut_cost, min_size, stop, **options)

    for module in (counted, penalised):
        monkeypatch.setattr(module, "WORTH_A_DRAFT", 0)
        monkeypatch.setattr(module, "run_sweep", stopped_sweep)
    result = fit_signal(y, **way)
    assert 0.75 * least < result.bound <= least * (1 + 1e-9)
    assert least * (1 - 1e-9) <= result.objective < 1.02 * least
    assert (result.status == "optimal") == (result.gap <= 1e-6)
    assert result.n_segments == way.get("n_segments", 8)
    assert result.segments()["size"].min() >= result.min_size


@pytest.mark.parametrize("way", [{}, {"n_segments": 3}])
@pytest.mark.parametrize("limit", [0, 0.5])
@pytest.mark.slow
def test_a_long_signal_without_change_ends_at_its_time_limit(limit, way):
    y, events = np.random.default_rng(0).normal(size=200_000), []
    result = fit_signal(y, time_limit=limit, progress=events.append, **way)
    assert (result.status, result.stats.stopped) == ("feasible", "time limit")
    assert result.n_segments == way.get("n_segments", 1)
    assert result.bound < result.objective <= np.abs(y).sum()
    assert (events[-1].objective, events[-1].bound) == (result.objective, result.bound)
    assert result.stats.trace[-1][1:] == (result.objective, result.bound)


def test_progress_comes_during_the_search_and_ctrl_c_keeps_the_best_fit():
    y, events = np.random.default_rng(0).normal(size=200_000), []

    def press_ctrl_c(event):
        events.append(event)
        if len(events) == 3:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        fit_signal(y, time_limit=math.inf, progress=press_ctrl_c)
    result = caught.value.result
    assert (result.status, result.stats.stopped) == ("feasible", "interrupted")
    assert result.objective == pytest.approx(np.abs(result.fitted - y).sum())
    assert events[0].seconds < events[1].seconds < events[2].seconds
    assert events[0].bound <= events[2].bound <= result.bound


def test_the_bar_goes_to_standard_error(capsys):
    fit_signal(eight_segments(0), progress=True)
    printed = capsys.readouterr()
    assert not printed.out
    assert "gap 0.00%" in printed.err


def test_a_long_signal_without_noise_needs_no_sweep(monkeypatch):
    monkeypatch.delattr(penalised, "run_sweep")
    result = fit_signal(np.repeat([0, 1, 0, 2], 2500))
    assert (result.status, result.breakpoints.tolist()) == ("optimal", [2500, 5000, 7500])
