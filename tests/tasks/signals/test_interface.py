"""What `fit_signal` takes, what it refuses, and what its result offers."""

import datetime
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pwacore
from pwacore import InputError, fit_signal

ROOF = np.array([0, 1, 2, 3, 4, 5, 20, 18, 16, 14, 12, 10.0])
DAYS = np.datetime64("2024-02-25") + np.arange(12)
WAYS = [{}, {"penalty": 0.5}, {"n_segments": 2}, {"max_error": 0.1}]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"penalty": 1, "n_segments": 2}, "not penalty and n_segments"),
        ({"penalty": 0, "max_error": 0}, "not penalty and max_error"),
        ({"n_segments": 13}, "12 samples make at most 12"),
        ({"n_segments": 3, "min_size": 5}, "at most 2 when min_size is 5"),
        ({"n_segments": 7, "x": np.arange(12) // 2}, "at most 6 when equal x stay together"),
        ({"n_segments": 0}, "n_segments must be a whole number"),
        ({"n_segments": 2.5}, "n_segments must be a whole number"),
        ({"min_size": True}, "min_size must be a whole number"),
        ({"min_size": 13}, "only 12 samples"),
        ({"penalty": -1}, "penalty must not be negative"),
        ({"max_error": np.nan}, "max_error must be a finite number"),
        ({"max_error": 0.7, "x": np.arange(12) // 2}, "equal x = 3 are 2 apart.*at least 1"),
        ({"max_error": 0.1, "min_size": 7}, "lower min_size or raise max_error"),
        ({"x": np.arange(11)}, "same length"),
        ({"x": np.r_[np.nan, 1:12]}, "x has missing"),
        ({"x": [None, *DAYS[1:].tolist()]}, "x has missing"),
        ({"x": list("abcdefghijkl")}, "numbers or dates"),
        ({"x": np.arange(12, dtype=np.uint64) + 2**63}, "subtract an offset"),
        ({"weights": np.ones(5)}, "weights has shape"),
        ({"weights": -np.ones(12)}, "weights must not be negative"),
        ({"time_limit": -1}, "time_limit"),
        ({"progress": "yes"}, "progress"),
        ({"y": []}, "empty"),
        ({"y": [np.nan, np.inf]}, "every sample is missing"),
        ({"y": np.ones((4, 3))}, "channel_axis"),
        ({"y": [1, 2, -np.finfo(float).max]}, "too large.*use NaN"),
        ({"y": pd.Series([1, 2], ["a", "b"])}, "the index of y"),
        ({"y": pd.Series([1, 2], [[1, 1], [1, 2]])}, "several levels"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(options, words):
    with pytest.raises(InputError, match=words):
        fit_signal(**{"y": ROOF} | options)


@pytest.mark.parametrize("way", [{}, {"penalty": 9}, {"n_segments": 1}, {"max_error": 2}])
@pytest.mark.parametrize("y", [[3], [3, 5], [3, 5, 7], [np.nan, 5, np.nan]])
def test_one_two_or_three_samples_work(y, way):
    result = fit_signal(y, **way)
    assert (result.status, result.breakpoints.tolist()) == ("optimal", [])
    assert result.fitted == pytest.approx(y, nan_ok=True)
    assert np.isfinite(result.predict(7))


@pytest.mark.parametrize("way", WAYS)
def test_missing_samples_break_nothing_and_count_in_breakpoints(way):
    y = np.ma.masked_array([np.nan, 1, 2, np.inf, 4, 5, 6, np.nan, 20, 18, 99, 14, 99, 10])
    y[10] = np.ma.masked
    result = fit_signal(y, weights=np.arange(14) != 12, **way)
    assert result.breakpoints.tolist() == [8]
    assert result.labels.tolist() == [-1, 0, 0, -1, 0, 0, 0, -1, 1, 1, -1, 1, -1, 1]
    assert np.array_equal(np.isnan(result.fitted), result.labels < 0)
    assert result.predict() == pytest.approx([*range(8), *range(20, 9, -2)])


@pytest.mark.parametrize("way", WAYS)
def test_unsorted_samples_keep_their_order_and_are_not_changed(way):
    x = np.random.default_rng(0).permutation(12)
    y = ROOF[x]
    x.flags.writeable = y.flags.writeable = False
    result = fit_signal(y, x, **way)
    assert result.breakpoints.tolist() == [6]
    assert np.array_equal(result.labels, x >= 6)
    assert result.fitted == pytest.approx(y)


def test_segments_and_predictions_are_in_the_units_of_x():
    y, weights = ROOF + 0.5 * (np.arange(12) == 2), np.full(12, 3)
    result = fit_signal(y, 100 + 0.5 * np.arange(12), n_segments=2, weights=weights)
    assert {name: column.tolist() for name, column in result.segments().items()} == {
        "start": [100, 103],
        "end": [102.5, 105.5],
        "size": [6, 6],
        "slope": [2, -4],
        "intercept": [-200, 432],
        "error": [1.5, 0],
        "max_error": [0.5, 0],
        "level": [0, 20],
    }
    assert (result.objective, result.penalty, result.n_regions) == (1.5, None, 2)
    assert isinstance(result.predict(101), float)
    assert result.predict([[99, 102.75], [103, 110]]).tolist() == [[-2, 5.5], [20, -8]]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("x", "step"),
    [
        (DAYS, 86400),
        (DAYS.astype("M8[ns]"), 86400),
        (DAYS.tolist(), 86400),
        (pd.date_range("2024-03-31", periods=12, freq="h", tz="Europe/Berlin"), 3600),
        (pd.period_range("2024-01-01", periods=12, freq="D"), 86400),
        ([datetime.datetime(2024, 1, 1, 0, i, tzinfo=datetime.UTC) for i in range(12)], 60),
        ([datetime.timedelta(milliseconds=i) for i in range(12)], 1e-3),
        (np.datetime64("2024-01-01", "ns") + np.arange(12), 1e-9),
        (1.7e9 + np.arange(12) / 1024, 1 / 1024),
        (1_700_000_000_000_000_001 + np.arange(12), 1),
    ],
)
def test_dates_durations_and_large_offsets_cost_no_accuracy(x, step, way):
    result = fit_signal(ROOF, x, **way)
    assert result.breakpoints.tolist() == [6]
    assert result.segments()["slope"] * step == pytest.approx([1, -2], rel=1e-12)
    assert result.predict(x) == pytest.approx(ROOF, abs=1e-12)
    assert result.predict(x[7]) == pytest.approx(18, abs=1e-12)


def test_positions_stay_apart_where_floats_would_join_them():
    x = np.r_[0:13, 2**62 + np.arange(4)]
    assert fit_signal(np.arange(17) % 3, x, n_segments=17).objective == 0


def test_predictions_take_dates_of_any_unit_but_no_numbers():
    result = fit_signal(ROOF, DAYS)
    assert result.predict(datetime.datetime(2024, 2, 26, 12)) == pytest.approx(1.5)
    assert result.predict([]).shape == (0,)
    with pytest.raises(InputError, match="the points are numbers"):
        result.predict(3)
    with pytest.raises(InputError, match="do not both fit"):
        fit_signal(ROOF, DAYS.astype("M8[ns]")).predict(np.datetime64("2500-01-01"))


@pytest.mark.parametrize("dtype", ["float32", "Float64", "Int64", object])
def test_a_series_brings_its_index_unless_x_is_given(dtype):
    series = pd.Series(ROOF, DAYS).astype(dtype)
    series.iloc[3] = np.nan if dtype == "float32" else pd.NA
    table = pd.DataFrame(fit_signal(series).segments())
    assert table["start"].tolist() == [pd.Timestamp("2024-02-25"), pd.Timestamp("2024-03-02")]
    assert table["size"].tolist() == [5, 6]
    assert fit_signal(series, range(12)).starts.tolist() == [0, 6]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channels_share_their_breaks(axis, way):
    frame = pd.DataFrame({"level": np.ones(12), "roof": ROOF}, DAYS, dtype="Float64")
    y = frame if axis else frame.T
    result = fit_signal(y, channel_axis=axis, **way)
    assert np.array_equal(result.starts, DAYS[[0, 6]])
    assert result.fitted == pytest.approx(y.to_numpy(float))
    assert result.predict() == pytest.approx(result.fitted)
    assert result.predict(DAYS[7]) == pytest.approx([1, 18])
    assert result.segments()["slope_1"] * 86400 == pytest.approx([1, -2])


@pytest.mark.slow
def test_pandas_is_optional():
    code = "import sys, pwacore; sys.modules['pandas'] = None; print(pwacore.fit_signal([1, 2]))"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "status='optimal'" in run.stdout


@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_the_largest_error_holds_in_extreme_units(scale):
    result = fit_signal(scale * ROOF, scale * np.arange(12), max_error=0.1 * scale)
    assert result.breakpoints.tolist() == [6]
    assert result.fitted / scale == pytest.approx(ROOF)


def test_a_result_can_be_saved_pickled_and_drawn(tmp_path):
    result = fit_signal(ROOF, DAYS)
    result.save(tmp_path / "roof.npz")
    for copy in (pwacore.load(tmp_path / "roof.npz"), pickle.loads(pickle.dumps(result))):
        assert (repr(copy), copy.predict(DAYS[7])) == (repr(result), 18)
    lines = {line.get_label(): line.get_ydata() for line in result.plot().axes[0].lines}
    assert lines["fit"] == pytest.approx(np.insert(ROOF, 6, np.nan), nan_ok=True)
