"""Restricted passes steer the ascent, and never count as a bound."""

import numpy as np
import pytest
from climbing import climb
from problems import problem_of, unit_of
from random_inputs import patchwork, tiny_case

import pwacore
from pwacore.bounds.lines import ascent as ascent_module
from pwacore.bounds.lines.ascent import Ascent
from pwacore.bounds.lines.decomposition import Solution, solve_lines
from pwacore.bounds.lines.restricted import SegmentPool, solve_restricted
from pwacore.milp.reduction import CUT, FREE, UNCUT
from pwacore.solving.budget import Budget

GO = np.zeros(1, bool)


def blank(lines):
    residuals = np.zeros((len(lines.edge_ahead), *lines.values.shape))
    return Solution(
        np.zeros(len(lines.starts) - 1), residuals, np.zeros(len(lines.cut_costs), bool)
    )


def every(lines):
    return np.arange(len(lines.starts) - 1, dtype=np.int32)


def solved(lines):
    solve_lines(every(lines), lines, solution := blank(lines), GO)
    return solution


def restricted(lines, *earlier):
    pool = SegmentPool()
    for solution in earlier:
        offered = pool.remember(lines, solution)
    solution = blank(lines)
    assert solve_restricted(lines, offered, solution, GO, every(lines))
    return solution


def cost(lines, solution):
    parts = np.maximum(solution.residuals[..., None] * [1, -1], 0)
    error = np.einsum("dics,icsd,i->", parts, lines.shares, lines.weights)
    return error + lines.cut_costs[solution.cut].sum()


def lines_after(passes, seed):
    y = np.stack([patchwork(seed + k, (20, 24)) for k in range(1 + seed % 2)], axis=-1)
    y[np.random.default_rng(seed).random(y.shape[:2]) < 0.1] = np.nan
    ascent = Ascent(problem_of(y, penalty=0.1, channel_axis=-1))
    climb(ascent, passes)
    return ascent.best


@pytest.mark.parametrize("seed", range(4))
def test_a_remembered_optimum_is_found_again_and_an_old_solution_is_improved(seed):
    old, lines = solved(lines_after(1, seed)), lines_after(30, seed)
    exact = solved(lines)
    least = exact.costs.sum()
    assert cost(lines, restricted(lines, old, exact, old)) == pytest.approx(least, rel=1e-9)
    assert least < cost(lines, restricted(lines, old)) < 0.99 * cost(lines, old)


def test_fixed_edges_are_kept():
    lines = lines_after(5, 0)
    states = np.random.default_rng(0).choice([FREE, CUT, UNCUT], len(lines.states))
    cut = restricted(lines._replace(states=states.astype(lines.states.dtype)), solved(lines)).cut
    assert cut[states == CUT].all()
    assert not cut[states == UNCUT].any()


@pytest.mark.parametrize("seed", range(18))
@pytest.mark.slow
def test_the_bound_stays_below_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(ascent_module, "_LARGE", 0)
    model, instance = tiny_case(seed)
    ascent = Ascent(problem_of(model))
    climb(ascent, 25)
    optimum = min(map(instance.cost, instance.partitions()))
    assert ascent.passes > 25
    assert ascent.bound * unit_of(model) <= optimum + 1e-9


@pytest.mark.slow
def test_restricted_passes_raise_the_bound_of_as_many_passes_on_any_threads(monkeypatch):
    problem = problem_of(pwacore.datasets.motorcycle(step=7), penalty=1)
    bounds = []
    for threads, large in [(1, 0), (3, 0), (3, np.inf)]:
        monkeypatch.setattr(ascent_module, "_LARGE", large)
        ascent = Ascent(problem)
        for _ in range(8):
            ascent.advance(Budget(threads=threads))
        bounds.append(ascent.bound)
    assert bounds[0] == bounds[1] > 1.01 * bounds[2]


@pytest.mark.parametrize("spike", [1e15, -3.4e38, 1e300])
def test_spikes_leave_the_shares_on_the_simplex(spike):
    y = patchwork(0, (72, 72))
    y[::17, ::13] = spike
    model = pwacore.GridModel(y, penalty=0.2)
    ascent = Ascent(problem_of(model))
    climb(ascent, 8)
    assert np.abs(ascent._shares.values.sum(axis=-1) - 1).max() < 1e-12
    fit = pwacore.fit(y, penalty=0.2, strategy="heuristic")
    assert 0.5 * fit.objective < ascent.bound * unit_of(model) <= fit.objective
