"""Lines that meet, against enumeration with linear programmes."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import pwacore
from pwacore import InputError, fit_signal
from pwacore.solving.backend import Backend
from pwacore.tasks.signals.joined import solve

BACKENDS = [name for name, there in pwacore.available_backends().items() if there]


def least_error(x, y, weights, count, min_size):
    """Over all gaps for the knots and all their directions, with a level and a slope per line."""
    best, cuts = np.inf, np.flatnonzero(np.diff(x)) + 1
    for chosen in itertools.combinations(cuts, count - 1):
        sizes = np.diff([0, *chosen, len(x)])
        if sizes.min() < min_size:
            continue
        unit = np.eye(count)
        design = np.array(
            [
                np.kron(unit[j], [1, at])
                for j, at in zip(np.repeat(range(count), sizes), x, strict=True)
            ]
        )
        errors = np.block([[design, -np.eye(len(x))], [-design, -np.eye(len(x))]])
        for signs in itertools.product([1, -1], repeat=count - 1):
            crossings = [
                np.r_[side * sign * np.kron(unit[j + 1] - unit[j], [1, at]), 0 * x]
                for j, (t, sign) in enumerate(zip(chosen, signs, strict=True))
                for side, at in ((1, x[t - 1]), (-1, x[t]))
            ]
            limits = np.r_[y, -y, np.zeros(len(crossings))]
            cost = np.r_[np.zeros(2 * count), weights]
            best = min(best, linprog(cost, [*errors, *crossings], limits, bounds=(None, None)).fun)
    return best


def random_signal(seed, size):
    rng = np.random.default_rng(seed)
    x = (
        np.sort(rng.integers(0, 2 * size, size))
        if seed % 2
        else np.cumsum(rng.uniform(0.1, 2, size))
    )
    y = rng.integers(0, 4, size) * 1.0 if seed % 3 == 0 else rng.normal(size=size)
    return x * 1.0, y, rng.choice([0.5, 1, 3], size), 1 + (seed % 4 == 3)


def check(result, x, y, weights=1):
    """Assert that all views of the fit agree, and return its error."""
    knot_x, knot_y = result.knots
    assert len(knot_x) == result.n_segments + 1
    assert (knot_x[0], knot_x[-1]) == (x.min(), x.max())
    assert (np.diff(knot_x) > 0).all()
    dense = np.r_[x, np.linspace(x.min(), x.max(), 301)]
    assert result.predict(dense) == pytest.approx(np.interp(dense, knot_x, knot_y), abs=1e-8)
    assert result.fitted == pytest.approx(result.predict(), abs=1e-8)
    assert (knot_x[result.labels] <= x + 1e-9).all()
    assert (x <= knot_x[result.labels + 1] + 1e-9).all()
    assert result.segments()["size"].min() >= result.min_size
    return np.sum(np.abs(result.fitted - y) * weights)


@pytest.mark.parametrize("searches", [True, False])
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_small_fits_are_what_enumeration_gives(seed, searches, monkeypatch):
    if not searches:  # then the solver must find the fit, too
        monkeypatch.setattr(solve, "descend", lambda *_: None)
    x, y, weights, min_size = random_signal(seed, 8)
    options = {"weights": weights, "min_size": min_size, "continuous": True}
    options["backend"] = BACKENDS[seed % len(BACKENDS)]
    errors = [least_error(x, y, weights, count, min_size) for count in (1, 2, 3)]
    for count, least in enumerate(errors, 1):
        result = fit_signal(y, x, n_segments=count, **options)
        assert (result.status, result.n_segments) == ("optimal", count)
        assert check(result, x, y, weights) == pytest.approx(least, rel=2e-6, abs=1e-9)
    penalty = errors[0] / 3  # which four segments cannot earn
    result = fit_signal(y, x, penalty=penalty, **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(min(errors + penalty * np.arange(3)), rel=2e-6)


def test_fifty_samples_in_four_segments_are_proved():
    y = np.sin(np.arange(50) / 8) + np.random.default_rng(0).normal(0, 0.2, 50)
    result = fit_signal(y, n_segments=4, continuous=True, backend="scip")
    assert (result.status, result.stats.backend, result.stats.solver_calls) == (
        "optimal",
        "scip",
        1,
    )
    assert result.objective > fit_signal(y, n_segments=4).objective


@pytest.mark.parametrize("way", [{"n_segments": 2}, {"penalty": 1}, {"max_error": 1e-9}])
def test_a_knot_lies_between_samples(way):
    x = np.array([0, 1, 2, 5, 10, 20, 50, 100])
    result = fit_signal(np.minimum(x, 25), x, continuous=True, **way)
    if "max_error" in way:  # this follows the polyline through the samples
        assert result.knots[0] == pytest.approx([0, 20, 50, 100])
    else:
        assert np.array(result.knots) == pytest.approx(np.array([[0, 25, 100], [0, 25, 25]]))
        assert result.predict(49) == pytest.approx(25)
    assert result.status == "optimal"


@pytest.mark.parametrize("way", [{}, {"n_segments": 6}])
def test_a_long_fit_finds_bends_and_a_jump_and_has_an_honest_gap(way):
    x, knots = np.arange(1200.0), [0, 200.5, 450, 700, 701, 950, 1199]
    truth = np.interp(x, knots, [0, 3, 0, 2, 6, 4, 7])
    y = truth + np.random.default_rng(0).normal(0, 0.1, 1200)
    result = fit_signal(y, continuous=True, **way)
    assert result.knots[0] == pytest.approx(knots, abs=4)
    assert check(result, x, y) <= np.abs(y - truth).sum()
    assert result.bound == pytest.approx(fit_signal(y, **way).objective)
    assert (result.status, result.stats.stopped) == ("feasible", "nothing left to try")
    assert "proved for up to" in result.stats.no_proof


def test_with_no_time_there_is_still_a_continuous_fit():
    x, y = np.arange(5000.0), np.random.default_rng(0).normal(size=5000)
    result = fit_signal(y, n_segments=3, continuous=True, time_limit=0)
    assert (result.n_segments, result.stats.stopped) == (3, "time limit")
    assert result.bound < check(result, x, y) == pytest.approx(result.objective)


class Broken(Backend):
    def load(self, milp):
        raise RuntimeError("no licence")

    add_cuts = solve = load


def test_a_failing_solver_loses_no_fit(monkeypatch):
    y, options = np.random.default_rng(0).normal(size=20), {"n_segments": 3, "continuous": True}
    with pytest.raises(pwacore.SolverError) as caught:
        fit_signal(y, backend=Broken, **options)
    assert caught.value.result.n_segments == 3
    monkeypatch.setattr("pwacore.tasks.signals.joined.proof.find_backend", lambda _: Broken)
    with pytest.warns(pwacore.PwaWarning, match="no licence"):
        assert fit_signal(y, **options).status == "feasible"


def fewest_on_a_grid(x, floor, ceiling):
    """The fewest links with knots on a fine grid, which is no fewer than the true number."""
    at = np.interp(np.arange(0, len(x) - 0.9, 0.25), np.arange(len(x)), x)
    heights = np.linspace(np.interp(at, x, floor), np.interp(at, x, ceiling), 9)
    p, q = np.resize(at, heights.size), heights.ravel()
    run = p - p[:, None]
    lines = q[:, None, None] + ((q - q[:, None]) / np.where(run > 0, run, 1))[..., None] * (
        x - p[:, None, None]
    )
    between = (p[:, None, None] < x) & (x < p[:, None])
    sees = (run > 0) & ~(between & ((lines < floor - 1e-9) | (lines > ceiling + 1e-9))).any(axis=2)
    reached, links = p == x[0], 0
    while not reached[p == x[-1]].any():
        reached, links = sees[reached].any(axis=0), links + 1
    return links


def check_band(result, x, y, limit):
    at = np.unique(x)
    top, bottom = (np.array([pick(y[x == one]) for one in at]) for pick in (np.max, np.min))
    points = np.r_[at, result.knots[0]]
    fit = result.predict(points)
    assert (fit >= np.interp(points, at, top) - limit - 1e-9).all()
    assert (fit <= np.interp(points, at, bottom) + limit + 1e-9).all()
    check(result, x, y)
    return at, top - limit, bottom + limit


@pytest.mark.slow
def test_no_path_through_the_band_has_fewer_segments():
    equal = []
    for seed in range(60):
        x, y, _, _ = random_signal(seed, 9)
        limit = max(np.ptp(y[x == one]) / 2 for one in x) + [0, 0.25, 0.5, 0.7, 1][seed % 5]
        result = fit_signal(y, x, max_error=limit, continuous=True)
        on_grid = fewest_on_a_grid(*check_band(result, x, y, limit))
        assert result.status == "optimal"
        assert fit_signal(y, x, max_error=limit).n_segments <= result.n_segments <= on_grid
        for mirrored in (y, -x), (-y, x):
            assert fit_signal(*mirrored, max_error=limit, continuous=True).bound == result.bound
        equal.append(result.n_segments == on_grid)
    assert np.mean(equal) > 0.8


@pytest.mark.parametrize("min_size", [1, 2, 30])
def test_the_band_holds_on_long_signals_and_with_a_least_size(min_size):
    x = np.arange(3000.0)
    y = np.sin(x / 100) + np.random.default_rng(0).uniform(-0.05, 0.05, 3000)
    result = fit_signal(y, max_error=0.09, min_size=min_size, continuous=True)
    check_band(result, x, y, 0.09)
    assert result.bound == fit_signal(y, max_error=0.09, continuous=True).n_segments
    assert result.gap < 0.2


def test_a_root_is_followed_without_a_jump():
    x = np.linspace(0, 4, 101)
    result = fit_signal(np.sqrt(x), x, max_error=0.02, continuous=True)
    check_band(result, x, np.sqrt(x), 0.02)
    assert np.abs(result.fitted - np.sqrt(x)).max() <= 0.02


@pytest.mark.parametrize("way", [{}, {"penalty": 0.5}, {"n_segments": 5}, {"max_error": 0.3}])
@pytest.mark.parametrize("spike", [1e9, -3.4e38])
@pytest.mark.slow
def test_a_spike_leaves_the_rest_fitted(spike, way):
    y = np.abs(np.arange(40.0) - 10) + np.random.default_rng(0).normal(0, 0.05, 40)
    y[25] = spike
    result = fit_signal(y, continuous=True, **way)
    assert np.abs(result.fitted - y).max() <= 0.3 + 1e-6
    assert result.n_segments == 5


@pytest.mark.parametrize("way", [{"n_segments": 2}, {"max_error": 0.01}])
def test_dates_holes_and_unsorted_samples_survive_saving(way, tmp_path):
    days = np.random.default_rng(0).permutation(12)
    y = np.where(days == 2, np.nan, np.abs(days - (5.5 if "n_segments" in way else 5)))
    result = fit_signal(y, np.datetime64("2024-03-01") + days, continuous=True, **way)
    result.save(tmp_path / "fit.npz")
    copy = pwacore.load(tmp_path / "fit.npz")
    knot = np.datetime64("2024-03-06T12" if "n_segments" in way else "2024-03-06")
    assert abs(copy.knots[0][1] - knot) < np.timedelta64(1, "s")
    assert copy.predict(knot) == pytest.approx(0, abs=1e-6)
    assert np.isin(copy.knots[1][1], copy.plot().axes[0].lines[1].get_ydata())


@pytest.mark.parametrize("way", [{}, {"n_segments": 1}, {"max_error": 2}])
@pytest.mark.parametrize(("y", "x"), [([3], [0]), ([3, 5], [0, 1]), ([3, 3, 3], [7, 7, 7])])
def test_one_or_two_positions_work(y, x, way):
    result = fit_signal(y, x, continuous=True, **way)
    assert (result.status, result.n_segments) == ("optimal", 1)
    assert np.interp(x, *result.knots) == pytest.approx(y)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"degree": 0}, "levels cannot meet"),
        ({"y": np.ones((9, 2)), "channel_axis": 1}, "one channel"),
        ({"continuous": "yes"}, "True or False"),
        ({"continuous": False, "backend": "scip"}, "backend serves only"),
        ({"backend": "nothing"}, "unknown backend"),
        ({"n_segments": 10}, "at most 9"),
        ({"max_error": 0.1, "min_size": 3}, "lower min_size"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(options, words):
    with pytest.raises(InputError, match=words):
        fit_signal(**{"y": np.arange(9) % 2, "continuous": True} | options)
