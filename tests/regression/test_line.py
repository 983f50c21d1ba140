import functools
import itertools

import numpy as np
import oracles
import pytest

from pwacore.regression.line import new_sweep, sweep
from pwacore.regression.segment import fit_segment


def random_track(rng, size):
    """Integer data with many ties, repeated x in some draws, and zero and one-sided weights."""
    x = np.sort(rng.integers(0, size, size)) if rng.random() < 0.3 else np.arange(size)
    y = rng.integers(0, 3, size) + rng.integers(-1, 2) * x * rng.choice([1, 0.1])
    return np.array([x, y, *rng.choice([0, 0.25, 0.5, 1], (2, size))], float)


def segment_cost(track, lo, hi):
    x, y, above, below = track[:, lo:hi]
    return oracles.regression(np.c_[np.ones(hi - lo), x], y, above, below)


@pytest.mark.slow
def test_a_segment_costs_what_a_linear_programme_says_from_any_start():
    rng = np.random.default_rng(0)
    for _ in range(400):
        size = int(rng.integers(1, 40))
        track, (p, q) = random_track(rng, size), rng.integers(0, size, 2)
        scratch = np.empty((3, size + 1)), np.empty(size + 1, np.int32)
        cost, _, _ = fit_segment(track, 0, size, p, q, *scratch)
        assert cost == pytest.approx(segment_cost(track, 0, size), abs=1e-9)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.slow
def test_a_sweep_matches_enumeration_with_negative_forbidden_and_forced_cuts(seed):
    rng = np.random.default_rng(seed)
    size, min_size = 10, 1 + seed % 3
    track = random_track(rng, size)
    cut_cost = np.r_[0, rng.choice([-0.2, 0, 0.1, 0.3, 1, np.inf], size - 1), 0]
    forced = np.zeros(size + 1, bool)
    forced[5] = seed % 2 and cut_cost[5] < np.inf
    cost = functools.cache(lambda lo, hi: cut_cost[lo] + segment_cost(track, lo, hi))
    least = np.inf
    for chosen in itertools.product([False, True], repeat=size - 1):
        cuts = np.r_[True, chosen, True]
        ends = np.flatnonzero(cuts)
        if np.diff(ends).min() >= min_size and cuts[forced].all():
            least = min(least, sum(itertools.starmap(cost, itertools.pairwise(ends))))
    out, unused = new_sweep(size, 1), np.full(size + 1, -np.inf)
    sweep(track[None], cut_cost, forced, min_size, out.best, unused, 0.0, out, np.zeros(1, bool))
    assert out.best[-1] == pytest.approx(least, abs=1e-9)
