"""True certificates with spikes, sentinels, offsets and weights of any size."""

import functools
import warnings

import numpy as np
import pytest
from exact_oracle import ExactInstance
from oracles import CHAIN, GRID, KING
from random_inputs import patchwork

import pwacore
from pwacore import Strategy

BACKENDS = [name for name, installed in pwacore.available_backends().items() if installed]
LEAST_32, LEAST_64 = float(np.finfo(np.float32).min), float(np.finfo(np.float64).min)
LAYOUTS = [((2, 4), GRID), ((2, 3), KING), ((3, 3), GRID), ((8,), CHAIN)]
KINDS = ["spike", "sentinels", "offset", "two offsets", "weights", "edge weights", "everything"]
STRATEGIES = [
    Strategy(local_search=(), knots=False),
    "milp",
    Strategy.named("MP"),
    Strategy(heuristics=(), local_search=()),
    Strategy.named("MPH-4"),
]


@functools.cache
def case(seed):
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    shape, offsets = LAYOUTS[seed % 4]
    scale = 10.0 ** random.integers(-3, 2)
    y = random.normal(0, scale, shape)
    if random.random() < 0.3:
        y = np.round(y / scale) * scale
    options = {"penalty": scale * random.choice([0.1, 0.5, 2]), "planar": seed % 8 < 4}

    def some(shape, share):
        chosen = random.random(shape) < share
        chosen.flat[random.integers(chosen.size)] = True
        return chosen

    def extremes(shape, share):
        return np.where(some(shape, share), 10 ** random.uniform(-12, 38, shape), 1.0)

    if kind in ("spike", "everything"):
        sizes = random.choice([-1, 1], shape) * 10 ** random.uniform(
            3, random.choice([12, 38]), shape
        )
        y = np.where(some(shape, 0.1), sizes, y)
    if kind == "sentinels":
        y[some(shape, 0.35)] = random.choice([-9999, 1e20, LEAST_32, LEAST_64])
    if "offset" in kind:
        y += scale * 10.0 ** random.integers(6, 15) * (kind == "offset" or some(shape, 0.5))
    if kind in ("weights", "everything"):
        options["weights"] = extremes(shape, random.choice([0.1, 0.6]))
    if kind in ("edge weights", "everything"):
        options["edge_weights"] = extremes((len(offsets), *shape), 0.3)
    if kind == "everything":
        options["must_join"] = random.random((len(offsets), *shape)) < 0.15
    if shape == (3, 3):
        y[0, 2] = np.nan
    return y, options | {"stencil": offsets}, ExactInstance(y, offsets, **options)


@pytest.mark.parametrize("seed", range(28))
@pytest.mark.slow
def test_every_bound_is_true_on_every_backend(seed):
    y, options, oracle = case(seed)
    for turn, backend in enumerate(BACKENDS):
        strategy = STRATEGIES[(seed + turn) % 5]
        result = pwacore.fit(y, strategy=strategy, backend=backend, threads=1, **options)
        oracle.check(result)
        assert (result.status == "optimal") == (result.stats.no_proof is None)
        if KINDS[seed % len(KINDS)] == "spike":
            assert result.status == "optimal"


SPIKE = np.array([[0.0014, 0.0001, 0.0003], [0.0011, np.nan, 0.0006], [0.0026, -0.001, 0.0004]])


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("spike", [1e6, 1e9, 1e20, LEAST_32, LEAST_64])
@pytest.mark.slow
def test_a_spike_can_share_a_plane_with_a_row(backend, spike):
    result = pwacore.fit(np.nan_to_num(SPIKE, nan=spike), penalty=5e-4, backend=backend)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.00325))


def test_sentinels_in_the_majority_do_not_erase_the_real_values():
    y = np.c_[np.full((2, 3), LEAST_32), [[0, 7], [9, 1]]]
    result = pwacore.fit(y, penalty=1)
    assert (result.status, result.objective) == ("optimal", 4)


def test_a_sentinel_in_one_channel_excuses_no_error_in_another():
    y = np.dstack([np.full((4, 5), LEAST_32), patchwork(0, (4, 5))])
    result, alone = pwacore.fit(y, penalty=0.1, channel_axis=2), pwacore.fit(y[..., 1], penalty=0.1)
    assert (result.objective, result.bound) == pytest.approx((alone.objective,) * 2, rel=2e-4)


def test_one_heavy_weight_does_not_blunt_the_others():
    y = [-1.1, -0.7, -0.8, 0.3, -0.2, 0.1, 0.8, 0.9]
    result = pwacore.fit(y, weights=[1e13] + [1] * 7, penalty=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1.586, abs=1e-3))


@pytest.mark.parametrize("offset", [1e11, 1e12])
@pytest.mark.slow
def test_noise_on_an_offset_gets_its_true_gap(offset):
    reasons = set()
    for seed in range(6):
        y = offset + np.random.default_rng(seed).normal(0, 1e-3, (2, 4))
        result = pwacore.fit(y, penalty=3e-3)
        ExactInstance(y, GRID, penalty=3e-3).check(result)
        assert result.gap == pytest.approx(1 - result.bound / result.objective, abs=1e-8)
        assert result.gap < 0.1
        reasons.add(result.stats.no_proof and result.stats.no_proof.split(":")[0])
    assert "floating point cannot hold the fit finely enough" in reasons


@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_plane_that_is_exact_but_for_rounding_is_optimal(offset):
    rows, columns = np.indices((20, 30))
    result = pwacore.fit(offset + 0.1 * rows - 0.3 * columns + 0.7, penalty=1)
    assert (result.status, result.n_regions, result.gap) == ("optimal", 1, 0)


@pytest.mark.parametrize("share", [0.2, 0.7])
@pytest.mark.parametrize("sentinel", [-9999, 1e9, LEAST_32, LEAST_64])
def test_the_rest_is_fitted_as_well_as_if_the_sentinels_were_missing(sentinel, share):
    y, hole = patchwork(2, (120, 150)), np.random.default_rng(0).random((120, 150)) < 0.002
    hole[:, : int(150 * share)] = True
    without = pwacore.fit(y, mask=~hole, penalty=0.2, strategy="heuristic")
    result = pwacore.fit(np.where(hole, sentinel, y), penalty=0.2, strategy="heuristic")
    rim = sum(np.count_nonzero(np.diff(hole, axis=axis)) for axis in (0, 1))
    assert (result.fitted[hole] == sentinel).all()
    assert result.objective - 0.2 * rim <= 1.005 * without.objective


def test_a_big_m_poses_one_problem_under_every_strategy():
    warned = 0
    for seed in range(6):
        random = np.random.default_rng(seed)
        y, weights = random.random((2, 4)), 10 ** random.uniform(-2, 2, (2, 4))
        if seed == 0:  # the light sample follows the heavy ones far out of the range
            y, weights = np.array([[0.0, 1, 1, 0, 1]]), np.array([[100, 100, 0.01, 100, 100]])
        options = {"penalty": 0.3, "weights": weights, "planar": False}
        oracle = ExactInstance(y, GRID, **options)
        for strategy in ("exact", "MP"):
            with warnings.catch_warnings(record=True) as caught:
                warnings.filterwarnings("always", "big_m")
                result = pwacore.fit(y, big_m=2 * np.ptp(y), strategy=strategy, **options)
            oracle.check(result)
            assert result.status == "optimal"
            beyond = np.abs(np.diff(result.fitted, 2)).max() > 2 * np.ptp(y)
            assert beyond == any("big_m" in str(warning.message) for warning in caught)
            warned += beyond
    assert warned
