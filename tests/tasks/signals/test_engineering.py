"""Seasons, time stamps, gaps in channels, outages, slopes, and tables from other libraries."""

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
import xarray

import pwacore
from pwacore import fit_signal

T = np.arange(480)
HOURS = np.datetime64("2024-03-01T00") + T
STAMPS = {
    "microseconds in floats": lambda i: 1.7e15 + i,
    "seconds in floats": lambda i: 1.7e9 + i / 1024,
    "tiny": lambda i: (i - 3e6) * 2.0**-70,
    "integers": lambda i: 1_700_000_000_000_000_000 + i,
    "dates": lambda i: np.datetime64("2024-01-01", "ns") + i,
}
WAYS = [
    {"penalty": 0.8},
    {"n_segments": 3},
    {"max_error": 0.4},
    {"n_segments": 2, "error": "max"},
    {"n_segments": 2, "degree": 0},
    *(
        {"continuous": True, **way}
        for way in (
            {"n_segments": 2},
            {"penalty": 0.8},
            {"max_error": 0.4},
            {"n_segments": 2, "shape": "concave"},
        )
    ),
]


@pytest.mark.parametrize("stamp", STAMPS)
def test_a_perfect_bend_at_a_time_stamp(stamp):
    i = np.arange(12)
    result = fit_signal(3 * abs(i - 4.37), STAMPS[stamp](i), continuous=True, n_segments=2)
    assert result.bound <= result.objective < 1e-12


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("stamp", STAMPS)
@pytest.mark.slow
def test_shifting_and_scaling_x_and_y_changes_no_optimum(stamp, way):
    """Other tests hold the plain fit to enumeration."""
    i, y = np.arange(10), np.random.default_rng(list(STAMPS).index(stamp)).normal(size=10).cumsum()
    scaled = {k: 64 * v if k in ("penalty", "max_error") else v for k, v in way.items()}
    plain, moved = fit_signal(y, **way), fit_signal(64 * y + 1e4, STAMPS[stamp](i), **scaled)
    factor = 1 if "max_error" in way else 64
    assert plain.status == moved.status == "optimal"
    assert moved.objective == pytest.approx(factor * plain.objective, rel=2e-6)
    assert moved.bound <= factor * plain.objective * (1 + 1e-9)


def test_a_step_under_a_daily_cycle():
    found = quiet = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        y, at = (
            10 * np.sin(2 * np.pi * (T / 24 + rng.random())) + rng.normal(size=480),
            rng.integers(60, 420),
        )
        breaks = fit_signal(y + 6 * (at <= T)).breakpoints
        found += len(breaks) == 1 and abs(breaks[0] - at) <= 3
        quiet += fit_signal(y).n_segments == 1
    assert min(found, quiet) >= 19


def test_a_given_period_with_a_sharp_pattern_comes_back(tmp_path):
    pattern = 4.0 * (T % 24 > 16) - 4 * 7 / 24
    y = pattern + 2 * (T >= 250) + np.random.default_rng(0).normal(0, 0.2, 480)
    result = fit_signal(y, HOURS, period=np.timedelta64(1, "D"), n_segments=2)
    assert (result.breakpoints.tolist(), result.period) == ([250], 86400)
    assert result.season == pytest.approx(pattern, abs=0.2)
    assert result.objective == pytest.approx(np.abs(result.fitted - y).sum())
    result.save(tmp_path / "a.npz")
    again = pwacore.load(tmp_path / "a.npz")
    assert again.predict() == pytest.approx(result.fitted)
    assert again.predict(HOURS[-1] + 19) == pytest.approx(2 + pattern[18], abs=0.3)
    assert len(again.plot().axes) == 2


def test_a_cycle_is_left_alone_if_a_size_is_given():
    y = np.sin(T / 5)
    assert fit_signal(y).period == pytest.approx(10 * np.pi, rel=1e-4)
    assert [
        fit_signal(y, **way).season
        for way in ({"period": False}, {"penalty": 1}, {"max_error": 0.1})
    ] == [None] * 3


@pytest.mark.parametrize("way", [{}, {"n_segments": 2}, {"max_error": 0.5}])
def test_a_gap_in_one_channel_leaves_the_other_in_use(way, tmp_path):
    frame = pd.DataFrame(
        np.random.default_rng(0).normal(0, 0.1, (50, 2)), columns=["a", "b"]
    ) + 5.0 * (T[:50, None] >= 25)
    frame.loc[15:34, "b"] = np.nan
    result = fit_signal(frame, **way)
    assert (result.breakpoints.tolist(), result.status) == ([25], "optimal")
    assert np.array_equal(np.isnan(result.fitted), frame.isna())
    assert [ax.get_ylabel() for ax in result.plot().axes[:2]] == ["a", "b"]
    result.save(tmp_path / "a.npz")
    assert pwacore.load(tmp_path / "a.npz").error == pytest.approx(
        np.nansum(np.abs(result.fitted - frame))
    )


def test_predictions_across_an_outage():
    result = fit_signal(np.r_[0.5 * T[:20], np.full(20, 12.0)], np.r_[T[:20], 1000 + T[:20]])
    assert result.predict(900) == pytest.approx(450)
    assert result.predict([3.5, 19, 900], "nan") == pytest.approx([1.75, 9.5, np.nan], nan_ok=True)
    assert result.predict(509.5, "bridge") == pytest.approx(10.75)
    assert result.predict(900, "nan", longest=2000) == pytest.approx(450)
    ax = matplotlib.figure.Figure().subplots()
    assert fit_signal(result.y, result.x, n_segments=1).plot(ax=ax) is ax.figure
    assert np.isnan(ax.lines[1].get_ydata()).sum() == 1


def test_slopes_per_day_and_their_intervals():
    held = 0
    for seed in range(100):
        y = T[:80] / 24 + np.random.default_rng(seed).normal(size=80)
        result = fit_signal(xarray.DataArray(y, {"time": HOURS[:80]}), n_segments=1)
        ((low, high),) = result.slope_intervals(0.9, per="day")
        held += low <= 1 <= high
        assert low < result.segments(per="day")["slope"][0] < high
    assert 83 <= held <= 97
    assert result.segments()["level"][0] == pytest.approx(result.fitted[0])
    assert fit_signal(y, T[:80, None], n_segments=1).slopes == pytest.approx(3600 * result.slopes)


@pytest.mark.slow
def test_intervals_of_long_fits_and_under_a_time_limit():
    i, held = np.arange(6000), 0
    for seed in range(12):
        y = np.abs(i - 2500.5) / 500 + np.random.default_rng(seed).normal(size=6000)
        result = fit_signal(y, continuous=True, knots=[2500.5], n_segments=2)
        ((low, high),) = result.intervals()
        held += 25 < high - low < 150
    assert held == 12
    with pytest.warns(pwacore.PwaWarning, match="time limit"):
        assert fit_signal(y[::10], n_segments=2).intervals(time_limit=0).tolist() == [[0, 599]]
