"""With kinks each line is still solved exactly, and the bound rises further."""

import itertools

import numpy as np
import pytest
from climbing import climb
from problems import problem_of
from random_inputs import patchwork

import pwacore
from pwacore.bounds.lines.ascent import Ascent
from pwacore.milp.reduction import CUT, FREE, UNCUT
from pwacore.solving.budget import Budget


@pytest.mark.parametrize("seed", range(6))
def test_before_any_step_both_programmes_agree(seed):
    y = patchwork(seed, (9, 14), noise=0.2, rounded=seed % 2)
    y[np.random.default_rng(seed).random(y.shape) < 0.05] = np.nan
    ascent = Ascent(problem_of(pwacore.KingModel(y, penalty=0.1)))
    ascent.states[::11], ascent.states[::17] = UNCUT, CUT
    climb(ascent, 1)
    slack, free = 0.002 * ascent.bound, ascent.states == FREE
    bound, (rise, joinable) = ascent.bound, ascent.probe(slack, Budget())
    ascent.add_kinks()
    climb(ascent, 1)
    kinked_rise, kinked_joinable = ascent.probe(slack, Budget())
    assert ascent.bound == pytest.approx(bound, rel=1e-9)
    assert kinked_rise[free] == pytest.approx(rise[free], abs=1e-9)
    assert np.array_equal(kinked_joinable[free], joinable[free])
    assert 0 < joinable[free].mean() < 1


def least_cost(lines, k):
    """One line, by trying every two kinks, convex or not, on every segment."""
    samples = lines.order[lines.starts[k] : lines.starts[k + 1]]
    direction, y = lines.starts[k] // len(lines.values), lines.values[samples, 0]
    kinks, x = lines.kinks[samples], np.arange(len(samples))
    widths = np.diff(kinks, axis=1, append=np.inf)
    rates = lines.shares[samples, ..., direction] * lines.weights[samples, None, None]
    points = [(i, y[i] - side) for i in x for side in (kinks[i] * [1, -1]).ravel()]
    pairs = itertools.combinations(points, 2)
    fits = [a + (b - a) * (x - i) / (j - i) for (i, a), (j, b) in pairs if i < j]
    residuals = (y - np.array(fits))[..., None, None] * [1, -1]
    costs = (np.clip(residuals - kinks, 0, widths) * rates).sum(axis=(2, 3))
    cut_costs, best = (
        np.append(0, lines.cut_costs[lines.edge_ahead[direction, samples[:-1]]]),
        [0.0],
    )
    for t in x + 1:
        best.append(min(best[s] + cut_costs[s] + costs[:, s:t].sum(axis=1).min() for s in range(t)))
    return best[-1]


@pytest.mark.parametrize("seed", range(3))
def test_lines_with_concave_costs_are_solved_exactly(seed):
    y = patchwork(seed, (6, 7), noise=0.3, rounded=seed == 0)
    ascent = Ascent(problem_of(y, penalty=0.3))
    for _ in range(2):
        climb(ascent, 40)
        ascent.add_kinks()
    climb(ascent, 60)
    lines = ascent.best
    assert lines.shares[:, :-1].min() < 0 <= lines.shares[:, -1].min()
    assert lines.shares.sum(axis=-1) == pytest.approx(1, abs=1e-13)
    assert ascent.bound == pytest.approx(sum(least_cost(lines, k) for k in range(13)), rel=1e-9)


def test_kinks_raise_a_bound_that_has_stalled():
    y = np.nan_to_num(pwacore.datasets.motorcycle()[100:340:20, 200:440:20], nan=30)
    ascent = Ascent(problem_of(y, penalty=10, planar=False))
    climb(ascent, 400)
    early = ascent.bound
    climb(ascent, 200)
    stalled = ascent.bound
    ascent.add_kinks()
    climb(ascent, 200)
    assert stalled < 1.002 * early
    assert ascent.bound > 1.01 * stalled


def test_channels_and_long_lines_get_no_kinks():
    colour = pwacore.GridModel(np.ones((4, 4, 2)), penalty=1, channel_axis=-1)
    wide = pwacore.GridModel(np.ones((2, 700)), penalty=1)
    assert {Ascent(problem_of(model)).work_with_more_kinks for model in (colour, wide)} == {np.inf}
