"""Levels, and the path over all penalties, against enumeration."""

import itertools
import pickle

import numpy as np
import pytest

import pwacore
from pwacore import InputError, fit_signal
from pwacore.tasks.signals.path import signal_path


def random_signal(seed, size=9):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.integers(0, 2 * size, size)) if seed % 2 else np.arange(size)
    y = rng.integers(0, 4, size) * 1.0 if seed % 3 == 0 else rng.normal(size=size)
    return x, y, rng.choice([0.5, 1, 3], size), 1 + (seed % 4 == 3)


def partitions(x, min_size):
    cuts = np.flatnonzero(np.diff(x)) + 1
    for count in range(len(cuts) + 1):
        for chosen in itertools.combinations(cuts, count):
            if np.diff(ends := (0, *chosen, len(x))).min() >= min_size:
                yield [slice(*run) for run in itertools.pairwise(ends)]


def least_errors(x, y, weights, min_size, degree):
    """By the number of segments. Some best line passes through two samples, or is level."""

    def error(x, y, weights):
        run = x - x[:, None]
        slopes = degree * (y - y[:, None]) / np.where(run == 0, np.inf, run)
        return (np.abs(y[:, None, None] + slopes[..., None] * run[:, None] - y) @ weights).min()

    return {
        count: min(sum(error(x[run], y[run], weights[run]) for run in runs) for runs in group)
        for count, group in itertools.groupby(partitions(x, min_size), len)
    }


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_levels_are_what_enumeration_gives(seed):
    x, y, weights, min_size = random_signal(seed)
    errors = least_errors(x, y, weights, min_size, 0)
    options = {"weights": weights, "min_size": min_size, "degree": 0}
    for count, error in errors.items():
        result = fit_signal(y, x, n_segments=count, **options)
        assert (result.status, result.objective) == ("optimal", pytest.approx(error))
        assert not result.slopes.any()
    for penalty in (0.2, 1):
        least = min(error + penalty * (count - 1) for count, error in errors.items())
        assert fit_signal(y, x, penalty=penalty, **options).objective == pytest.approx(least)
    for limit in (0.5, 1):
        fitting = [r for r in partitions(x, min_size) if all(np.ptp(y[s]) <= 2 * limit for s in r)]
        if not fitting:
            with pytest.raises(InputError, match="max_error"):
                fit_signal(y, x, max_error=limit, **options)
            continue
        result = fit_signal(y, x, max_error=limit, **options)
        assert (result.n_segments, result.slopes.any()) == (len(fitting[0]), False)
        assert np.abs(result.fitted - y).max() <= limit


def test_stairs_are_a_slope_for_lines_and_steps_for_levels():
    y = np.repeat(np.arange(20), 10)
    assert fit_signal(y).n_segments == 1
    assert fit_signal(y, degree=0).breakpoints.tolist() == list(range(10, 200, 10))


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_the_path_has_every_fit_that_some_penalties_choose(seed, degree):
    x, y, weights, min_size = random_signal(seed)
    errors, most = least_errors(x, y, weights, min_size, degree), [3, 20][seed % 5 > 1]
    expected = {}
    for count, error in errors.items():
        ties = {
            other: (errors[other] - error) / (count - other) for other in errors if other != count
        }
        low = max([0] + [tie for other, tie in ties.items() if other > count])
        high = min([np.inf] + [tie for other, tie in ties.items() if other < count])
        if high > low + 1e-9 and count <= most:
            expected[count] = pytest.approx((error, low, high), abs=1e-9)
    path = signal_path(y, x, weights=weights, min_size=min_size, degree=degree, max_segments=most)
    assert {fit.n_segments: (fit.error, *fit.penalty_range) for fit in path} == expected
    assert set(path.table()["status"]) == {"optimal"}


def test_a_path_is_a_sequence_with_a_table_and_a_picture(tmp_path):
    y = np.repeat([0, 4, 1, 6], 50) + np.random.default_rng(0).normal(0, 0.3, 200)
    path = signal_path(y, degree=0, max_segments=8)
    table, default = path.table(), fit_signal(y, degree=0)
    assert path.at(default.penalty).breakpoints.tolist() == [50, 100, 150]
    assert (path[0].n_segments, table["max_penalty"][0]) == (1, np.inf)
    assert np.array_equal(table["min_penalty"][:-1], table["max_penalty"][1:])
    assert np.array_equal(path.plot().axes[0].lines[0].get_ydata(), table["error"])
    assert repr(pickle.loads(pickle.dumps(path))) == repr(path)
    with pytest.raises(InputError, match="raise max_segments"):
        path.at(0)
    for fit in (path[0], path[-1], default):
        fit.save(tmp_path / "fit.npz")
        copy = pwacore.load(tmp_path / "fit.npz")
        assert (copy.degree, copy.penalty_range, copy.noise) == (0, fit.penalty_range, fit.noise)


def test_a_path_of_continuous_fits():
    y = np.abs(np.arange(400) - 150.5) + np.random.default_rng(0).normal(size=400)
    path = signal_path(y, continuous=True, max_segments=2)
    assert [fit.n_segments for fit in path] == [1, 2]
    assert path[1].knots[0][1] == pytest.approx(150.5, abs=0.5)


def test_a_straight_line_has_one_fit_and_a_path_that_is_cut_short_says_so():
    assert len(signal_path(0.1 * np.arange(30))) == 1
    with pytest.warns(pwacore.PwaWarning, match="time limit"):
        assert len(signal_path(np.arange(30) % 7, time_limit=0)) == 1
