"""Where breaks plausibly lie."""

import numpy as np
import pytest

import pwacore
from pwacore import InputError, fit_signal

X = np.arange(120)


@pytest.mark.parametrize("kind", ["jump", "bend"])
@pytest.mark.slow
def test_intervals_hold_the_true_break_about_as_often_as_they_say(kind):
    rng, held = np.random.default_rng(0), []
    for at in rng.uniform(45, 75, 150):
        y = (2.0 * (at < X) if kind == "jump" else 0.3 * (X - at).clip(0)) + rng.normal(size=120)
        result = fit_signal(y, n_segments=2)
        held.append([result.intervals(level)[0] - at for level in (0.95, 0.5)])
    wide, narrow = (np.prod(held, axis=2) <= 0).mean(axis=0)
    assert 0.9 <= wide <= 0.99
    assert narrow < 0.85


def test_the_interval_of_a_knot_holds_it_and_grows_with_the_noise():
    x, noise = np.arange(400), np.random.default_rng(1).normal(size=400)
    quiet, loud = (
        fit_signal(np.abs(x - 150.3) + size * noise, n_segments=2, continuous=True).intervals()[0]
        for size in (0.1, 10)
    )
    assert loud[0] < quiet[0] < 150.3 < quiet[1] < loud[1]
    assert np.ptp(quiet) < 0.1 < 1 < np.ptp(loud) < 10


@pytest.mark.parametrize("options", [{}, {"degree": 0}, {"min_size": 5, "weights": 1 + X % 2}])
def test_a_plain_jump_lies_between_two_dates_and_is_drawn(options, tmp_path):
    days = np.datetime64("2024-01-01") + X
    y = np.c_[20 * (X >= 60), 0 * X] + np.random.default_rng(0).normal(size=(120, 2))
    y[59] = np.nan
    fit_signal(y[::-1], days[::-1], channel_axis=1, **options).save(tmp_path / "fit.npz")
    result = pwacore.load(tmp_path / "fit.npz")
    assert result.intervals().tolist() == [days[[58, 60]].tolist()]
    (span,) = result.plot().axes[0].patches
    assert (span.get_label(), span.get_width()) == ("95% interval of a break", 2)


def test_no_break_has_no_interval_and_bad_requests_say_why():
    assert fit_signal(X).intervals().shape == fit_signal(X, continuous=True).intervals().shape
    assert fit_signal(X).intervals().shape == (0, 2)
    with pytest.raises(InputError, match="between 0 and 1"):
        fit_signal(X).intervals(95)
    with pytest.raises(InputError, match="max_error"):
        fit_signal(X, max_error=1).intervals()


def test_the_knots_of_a_jump_are_held_in_place_by_the_segments_beside_it():
    y = 20 * (np.arange(400) >= 150) + np.random.default_rng(0).normal(size=400)
    intervals = fit_signal(y, n_segments=3, continuous=True).intervals()
    assert intervals == pytest.approx(np.full((2, 2), 149.5), abs=2)
