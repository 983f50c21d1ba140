"""A bound is never raised, and only a fit that is exact to its last digits needs no proof."""

import math

import numpy as np
import pytest

from pwacore.solving.incumbent import Incumbent, is_exact


def exact(values, fitted, cut=math.inf, labels=None):
    values, fitted = np.c_[values].astype(float), np.c_[fitted].astype(float)
    labels = np.zeros(len(values), np.int32) if labels is None else np.array(labels)
    error = np.abs(fitted - values).sum()
    return is_exact(values, fitted, np.ones(len(values)), labels, error, cut)


@pytest.mark.parametrize("is_rounding", [False, True])
def test_the_bound_stays_what_was_proved(is_rounding):
    incumbent = Incumbent(1e-6)
    incumbent.improve(1.0)
    incumbent.prove(1 - 1e-7, "stage")
    bound, gap, status = incumbent.certify(2.0, 2.0, is_rounding)
    assert (bound, status) == (2 - 2e-7, "optimal")
    assert gap == (0 if is_rounding else pytest.approx(1e-7))
    assert incumbent.certify(2.1, 2.0, False).status == "feasible"
    assert incumbent.certify(1.9, 2.0, False).bound == 1.9


def test_a_bound_that_a_fit_beats_is_withdrawn_for_good():
    incumbent = Incumbent(1e-4)
    incumbent.improve(3.0)
    incumbent.prove(2.0, "faulty")
    incumbent.prove(0.5, "sound")
    with pytest.warns(UserWarning, match="withdrawn.*faulty"):
        incumbent.improve(1.0)
    incumbent.prove(0.9, "faulty")
    assert (incumbent.bound, incumbent.gap) == (0.5, 0.5)


@pytest.mark.parametrize("offset", [0, 1e6, 1.7e15])
def test_last_digits_are_exact_and_more_is_not(offset):
    line = offset + np.arange(-6.0, 6)
    assert exact(line, np.nextafter(line, np.inf))
    assert not exact(line, line + max(1e-12, 3 * np.spacing(offset)))


def test_a_huge_sample_excuses_no_error_of_another():
    values, fitted = [1e38, 1, 2, 4], [1e38, 1, 2.5, 4]
    assert not exact(values, fitted, labels=[0, 1, 1, 1])
    assert not exact(values, fitted, cut=1.0)
    assert not exact(values, fitted, cut=0.0)


def test_last_digits_that_cost_more_than_a_cut_need_a_proof():
    level = np.full(4, 1e15)
    assert exact(level, level + 0.125, cut=1.0)
    assert not exact(level, level + 0.125, cut=0.1)
