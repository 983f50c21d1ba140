"""Shapes and bands of lines that meet, against a plain MILP that shares no code with them."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from pwacore import Infeasible, InputError, fit_signal

M = 300
CASES = [
    {"shape": "increasing"},
    {"shape": "decreasing"},
    {"shape": "convex"},
    {"shape": ("concave", "increasing")},
    {"slope": (-0.3, 0.6)},
    {"through": [(-1, 0)]},
    {"through": [(2.5, 1), (6.25, 2)], "shape": "increasing"},
    {"knots": [3.4]},
    {"knots": [3.4], "shape": "convex"},
]


def signal(seed, size=9):
    rng = np.random.default_rng(seed)
    x = np.arange(size) + rng.uniform(-0.2, 0.2, size)
    return x, np.cumsum(rng.normal(0.3, 1, size))


def plain(x, y, count, largest=False, shape=(), slope=(-M, M), through=(), knots=()):
    """For each choice of gaps, lines `a + b x` and a binary for how each pair crosses."""
    size, best, eye = len(x), np.inf, np.eye(3 * count + len(x))

    def at(line, place):
        return eye[2 * line] + place * eye[2 * line + 1]

    places = np.unique([*x, *(p for p, _ in through if x[0] < p < x[-1]), *knots, *knots])
    ranges = [*itertools.pairwise(places), *((k, k) for k in knots)]
    for chosen in itertools.combinations(sorted(ranges), count - 1):
        middles = np.array([sum(each) / 2 for each in chosen])
        owners = np.searchsorted(middles, x)
        if len(set(owners)) < count or not all((k, k) in chosen for k in knots):
            continue
        rows = [(at(np.searchsorted(middles, p), p), q, q) for p, q in through]
        for i in range(size):
            error = eye[3 * count + i * (not largest)]
            rows += [
                (at(owners[i], x[i]) + error, y[i], np.inf),
                (at(owners[i], x[i]) - error, -np.inf, y[i]),
            ]
        for k, (left, right) in enumerate(chosen):
            way = M * eye[2 * count + k]
            rows += [
                (at(k + 1, left) - at(k, left) + way, 0, M),
                (at(k + 1, right) - at(k, right) - way, -M, 0),
            ]
            turn = eye[2 * k + 3] - eye[2 * k + 1]
            rows += [
                (turn, 0 if "convex" in shape else -np.inf, 0 if "concave" in shape else np.inf)
            ]
        limits = (
            max(slope[0], -M * ("increasing" not in shape)),
            min(slope[1], M * ("decreasing" not in shape)),
        )
        rows += [(eye[2 * k + 1], *limits) for k in range(count)]
        kinds = np.repeat([0, 1, 2], [2 * count, count, size])
        bounds = Bounds(np.where(kinds, 0, -np.inf), np.where(kinds == 1, 1, np.inf))
        solved = milp(
            kinds == 2,
            integrality=kinds == 1,
            bounds=bounds,
            constraints=LinearConstraint(*map(np.array, zip(*rows, strict=True))),
        )
        best = min(best, solved.fun if solved.success else np.inf)
    return best


def check_shape(result, shape=(), slope=(-M, M), through=(), knots=()):
    slopes = result.slopes
    assert slope[0] - 1e-9 <= slopes.min() <= slopes.max() <= slope[1] + 1e-9
    for word, values in {
        "increasing": slopes,
        "decreasing": -slopes,
        "convex": np.diff(slopes),
        "concave": -np.diff(slopes),
    }.items():
        assert word not in shape or values.min(initial=0) >= -1e-12
    assert all(result.predict(p) == pytest.approx(q, abs=1e-6) for p, q in through)
    assert all(np.isclose(result.knots[0], k).any() for k in knots)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("options", CASES, ids=str)
@pytest.mark.slow
def test_each_shape_has_the_optimum_of_a_plain_milp(options, seed):
    x, y = signal(seed)
    errors = np.array([plain(x, y, count, **options) for count in (1, 2, 3)])
    for count in 1 + np.flatnonzero(np.isfinite(errors)):
        result = fit_signal(y, x, n_segments=count, continuous=True, backend="highs", **options)
        check_shape(result, **options)
        assert result.bound <= errors[count - 1] * (1 + 1e-6)
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(errors[count - 1], rel=1e-5),
        )
    penalty = errors[1] / 2  # which a fourth segment cannot earn
    result = fit_signal(y, x, penalty=penalty, continuous=True, **options)
    check_shape(result, **options)
    assert result.objective == pytest.approx(min(errors + penalty * np.arange(3)), rel=1e-5)
    assert result.bound <= result.objective


@pytest.mark.parametrize("options", [{}, *CASES], ids=str)
@pytest.mark.slow
def test_the_fewest_segments_within_a_band_at_the_samples(options):
    x, y = signal(3, 8)
    errors = [plain(x, y, count, largest=True, **options) for count in (1, 2, 3)]
    for limit in 1.001 * np.array(errors)[np.isfinite(errors)]:
        result = fit_signal(y, x, max_error=limit, band="samples", continuous=True, **options)
        check_shape(result, **options)
        assert np.abs(result.fitted - y).max() <= limit * (1 + 1e-7)
        assert result.bound <= 1 + np.argmax(np.array(errors) <= limit) == result.n_segments


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_the_least_largest_error(seed):
    x, y = signal(seed, 8)
    for count in (1, 2, 3):
        result = fit_signal(y, x, n_segments=count, error="max", band="samples", continuous=True)
        assert result.objective == pytest.approx(np.abs(result.fitted - y).max())
        assert (result.status, result.n_segments) == ("optimal", count)
        assert result.objective == pytest.approx(plain(x, y, count, largest=True), abs=1e-5)
        apart = fit_signal(y, x, n_segments=count, error="max")
        assert apart.status == "optimal"
        assert fit_signal(y, x, max_error=apart.objective * 0.999).n_segments > count
        along = fit_signal(y, x, n_segments=count, error="max", continuous=True)
        assert apart.objective - 1e-8 <= result.objective <= along.objective + 1e-8


def test_a_band_at_the_samples_needs_no_flat_top():
    y, options = [0, 1, 2, 3, 3, 2, 1, 0], {"continuous": True, "max_error": 1e-6}
    assert [fit_signal(y, band=band, **options).n_segments for band in ("polyline", "samples")] == [
        3,
        2,
    ]


@pytest.mark.parametrize(
    "options",
    [{}, {"continuous": True}, {"continuous": True, "shape": "convex", "through": [(0, 1)]}],
)
@pytest.mark.slow
def test_one_percent_of_the_reading(options):
    x = np.linspace(0, 100, 2001)
    result = fit_signal(x**2 + 1, x, max_error=0.01 * (x**2 + 1), **options)
    assert np.abs(result.fitted / (x**2 + 1) - 1).max() <= 0.01 + 1e-6
    assert result.n_segments <= (30 if "shape" in options else 23)


@pytest.mark.parametrize(
    "options",
    [
        {"shape": "increasing", "slope": (None, -1)},
        {"shape": "increasing", "through": [(1, 2), (2, 1)]},
        {"shape": "convex", "through": [(1, 0), (2, 1), (3, 0)]},
        {"through": [(1, 0), (2, 1), (3, 0)], "n_segments": 1},
        {"knots": [2.5, 4.5], "n_segments": 2},
        {"knots": [2.4, 2.6]},
        {"shape": "decreasing", "max_error": 0.01},
    ],
    ids=str,
)
def test_what_cannot_be_met(options):
    with pytest.raises(Infeasible):
        fit_signal(*signal(0)[::-1], continuous=True, **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shape": "convex"}, "continuous=True"),
        ({"shape": "round", "continuous": True}, "one or two of"),
        ({"error": "max"}, "needs n_segments"),
        ({"band": "wide"}, "band must be"),
        ({"max_error": [1, 2]}, "one per sample"),
        ({"period": 7}, "a season needs 2"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        fit_signal(signal(0)[1], **options)
