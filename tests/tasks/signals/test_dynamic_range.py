"""Bounds and proofs beside spikes, offsets and extreme weights, against rational arithmetic."""

import functools
import itertools
from fractions import Fraction

import numpy as np
import pytest

import pwacore
from pwacore import fit_signal
from pwacore.regression.segment import fit_segment

SENTINEL = float(np.finfo(np.float32).min)


def least_error(x, y, weights, degree=1):
    """Some best line passes through two samples, or is level through one."""
    samples = [tuple(map(Fraction, sample)) for sample in zip(x, y, weights, strict=True)]
    return min(
        sum(w * abs(b - q - ((s - q) / (r - p) * (a - p) if r != p else 0)) for a, b, w in samples)
        for (p, q, _), (r, s, _) in itertools.combinations_with_replacement(samples, 2)
        if degree or p == r
    )


def least_errors(x, y, weights, degree):
    """By the number of segments."""
    cuts = [0, *(np.flatnonzero(np.diff(x)) + 1), len(x)]
    cost = functools.cache(lambda s, t: least_error(x[s:t], y[s:t], weights[s:t], degree))
    best, errors = {t: cost(0, t) for t in cuts[1:]}, {}
    while best:
        errors[len(errors) + 1] = best[len(x)]
        best = {t: min(best[s] + cost(s, t) for s in best if s < t) for t in list(best)[1:]}
    return errors


def extreme(rng, size):
    """x, y, weights, and the size of the ordinary values."""
    scale = 10.0 ** rng.choice([-12, -3, 0, 0, 6])
    x = np.sort(rng.integers(0, 2 * size, size)) if rng.random() < 0.4 else np.arange(size)
    y = scale * (rng.normal(size=size) if rng.random() < 0.7 else rng.integers(0, 4, size))
    weights = np.ones(size)
    if rng.random() < 0.25:
        y += scale * 10.0 ** rng.integers(6, 15) * (np.arange(size) >= rng.choice([0, size // 2]))
    if rng.random() < 0.5:
        spike = rng.choice([1e6, 1e9, -1e13, 1e20, SENTINEL])
        y[rng.choice(size, rng.choice([1, 2, size - 3]))] = spike
    if (draw := rng.random()) < 0.6:
        chosen = rng.choice(size, 1 if draw < 0.2 else 3 if draw < 0.4 else size)
        weights[chosen] = 10.0 ** rng.integers(-12, 39, len(chosen))
    return x * 1.0, y, weights, scale


@pytest.mark.slow
def test_a_segment_never_costs_too_much_and_rarely_too_little():
    rng, tight = np.random.default_rng(0), 0
    for _ in range(300):
        x, y, weights, _ = extreme(rng, size := int(rng.integers(4, 9)))
        scratch = np.empty((3, size + 1)), np.empty(size + 1, np.int32)
        track, (p, q) = np.array([x, y, weights, weights]), rng.integers(0, size, 2)
        cost, least = fit_segment(track, 0, size, p, q, *scratch)[0], least_error(x, y, weights)
        assert cost <= least * (1 + 1e-12)
        tight += cost >= least * (1 - 1e-9)
    assert tight >= 285


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.slow
def test_bounds_are_valid_and_optimal_is_true(degree):
    rng, proved = np.random.default_rng(degree), []
    for _ in range(120):
        x, y, weights, scale = extreme(rng, 8)
        errors = least_errors(x, y, weights, degree)
        penalty, count = scale * rng.choice([0.3, 1]), min(int(rng.integers(1, 5)), len(errors))
        penalised = min(error + Fraction(penalty) * (k - 1) for k, error in errors.items())
        for way, least in ({"penalty": penalty}, penalised), ({"n_segments": count}, errors[count]):
            result = fit_signal(y, x, weights=weights, degree=degree, **way)
            error = np.abs(result.fitted - y) @ weights
            breaks = way.get("penalty", 0) * len(result.breakpoints)
            assert result.objective == pytest.approx(error + breaks, rel=1e-12, abs=0)
            if result.status == "optimal":
                assert result.objective <= least * (1 + 2e-6) + 1e-14 * scale
            else:
                assert result.bound <= least * (1 + 1e-12)
                assert "rounding" in result.stats.no_proof
            proved.append(result.status == "optimal")
    assert np.mean(proved) > 0.85


@pytest.mark.parametrize("fit", [fit_signal, pwacore.fit])
def test_one_heavy_sample_does_not_hide_the_others(fit):
    y = [-1.1, -0.7, -0.8, 0.3, -0.2, 0.1, 0.8, 0.9]
    result = fit(y, weights=[1e13] + [1] * 7, penalty=1)
    assert result.objective == pytest.approx(1.586, abs=1e-3)
    assert result.bound <= 1.586


@pytest.mark.parametrize("offset", [1e10, 1e11])
def test_an_offset_changes_no_break_and_shows_in_the_gap(offset):
    y = offset + 1e-3 * np.random.default_rng(0).normal(size=40)
    result, plain = fit_signal(y, penalty=1e-3), fit_signal(y - offset, penalty=1e-3)
    assert result.breakpoints.tolist() == plain.breakpoints.tolist()
    assert result.bound <= plain.objective * (1 + 1e-9)
    assert result.gap < 0.01


@pytest.mark.parametrize("block", [slice(300, 301), slice(300, 340), slice(250, 1000)])
def test_sentinels_are_cut_out_and_leave_the_default_penalty_alone(block):
    y = np.random.default_rng(0).normal(size=1000) + 8 * (np.arange(1000) >= 100)
    penalty = fit_signal(y).penalty
    y[block] = SENTINEL
    result = fit_signal(y)
    assert result.penalty == pytest.approx(penalty, rel=0.3)
    assert result.status == "optimal"
    assert (result.breakpoints[0], result.n_segments) == (100, 3 + (block.stop < 1000))
