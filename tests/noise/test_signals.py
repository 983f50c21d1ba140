"""The default penalty in noise that is not independent, even or fine-grained."""

import numpy as np
import pytest
from scipy.signal import lfilter

from pwacore import fit_signal
from pwacore.noise.signals import signal_penalty

T = np.arange(1000)


def correlated(rng, share, size=1000):
    return lfilter([(1 - share**2) ** 0.5], [1, -share], rng.normal(size=size + 100))[100:]


NOISE = {
    "AR(0.7)": lambda rng: correlated(rng, 0.7),
    "AR(0.9)": lambda rng: correlated(rng, 0.9),
    "held": lambda rng: np.repeat(rng.normal(size=250), 4),
    "held for long": lambda rng: np.repeat(rng.normal(size=100), 10),
    "interpolated": lambda rng: np.interp(T, T[::5], rng.normal(size=200)),
    "seasonal": lambda rng: 10 * np.sin(T / 8) + rng.normal(size=1000),
    "uneven": lambda rng: np.where(T > 666, 10, 1) * rng.normal(size=1000),
    "coin flips": lambda rng: rng.integers(0, 2, 1000),
    "rounded": lambda rng: np.round(20.05 + 0.03 * rng.normal(size=1000), 1),
}


@pytest.mark.parametrize("kind", NOISE)
@pytest.mark.slow
def test_noise_alone_has_no_break(kind):
    counts = [fit_signal(NOISE[kind](np.random.default_rng(seed))).n_segments for seed in range(5)]
    assert counts == [1] * 5


@pytest.mark.parametrize(
    ("kind", "word"),
    [
        ("AR(0.9)", "correlated"),
        ("interpolated", "interpolated"),
        ("seasonal", "seasonal"),
        ("uneven", "uneven"),
    ],
)
def test_the_result_says_what_it_assumed_in_any_units(kind, word):
    y = NOISE[kind](np.random.default_rng(0))
    result, scaled = fit_signal(y), fit_signal(-1e-9 * y + 1e-7, 7 * T + 1e6)
    assert word in result.noise["kind"] == scaled.noise["kind"]
    assert result.period or result.noise["factor"] > 2
    assert scaled.penalty == pytest.approx(1e-9 * result.penalty, rel=1e-6, abs=0)
    assert fit_signal(y, penalty=result.penalty).noise is None


@pytest.mark.parametrize("seed", range(3))
def test_true_breaks_are_found_in_such_noise(seed):
    rng = np.random.default_rng(seed)
    for kind in ("AR(0.7)", "held"):
        steps = fit_signal(5 * (T // 200 % 2) + NOISE[kind](rng))
        assert steps.breakpoints == pytest.approx([200, 400, 600, 800], abs=4)
    assert fit_signal(T + 10 * (T >= 500) + correlated(rng, 0.7)).breakpoints.tolist() == [500]
    assert fit_signal(np.r_[np.zeros(450), rng.poisson(200, 50)]).breakpoints.tolist() == [450]


@pytest.mark.parametrize("shape", [np.abs(T % 100 - 50) / 3, 20 * (T // 25 % 2)])
def test_regular_lines_in_independent_noise_are_no_season(shape):
    y = shape + np.random.default_rng(0).normal(size=1000)
    result = fit_signal(y)
    assert result.n_segments in (20, 40)
    assert (result.noise["kind"], result.noise["factor"]) == ("independent", 1)
    assert result.penalty == signal_penalty(T * 1.0, y[:, None], np.ones(1000))


def test_a_long_signal_is_judged_by_drafts_and_then_proved():
    y = 5.0 * (np.arange(9000) // 3000 % 2) + correlated(np.random.default_rng(0), 0.8, 9000)
    result = fit_signal(y)
    assert (result.status, result.noise["kind"]) == ("optimal", "correlated")
    assert result.breakpoints == pytest.approx([3000, 6000], abs=5)
    assert result.stats.trace[-1][1:] == (result.objective, result.bound)
