"""The line bound and fixing, against every partition of tiny inputs."""

import numpy as np
import pytest
from climbing import climb
from problems import problem_of, unit_of
from random_inputs import patchwork, tiny_case

import pwacore
from pwacore.bounds.lines.ascent import Ascent
from pwacore.bounds.lines.fixing import fix_edges
from pwacore.milp.reduction import CUT, FREE, UNCUT
from pwacore.solving.budget import Budget

SEEDS = range(27)


@pytest.mark.parametrize("kinks", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_bound_and_fixing_spare_every_good_partition(seed, kinks):
    model, instance = tiny_case(seed)
    partitions = [(instance.cost(p), instance.cuts(p)) for p in instance.partitions()]
    optimum = min(cost for cost, _ in partitions)
    ascent, unit = Ascent(problem_of(model)), unit_of(model)
    for passes, slack in [(1, 1), (10, 0.3), (30, 0.1), (30, 0), (30, 0)]:
        ceiling = optimum + slack
        climb(ascent, passes)
        assert ascent.bound * unit <= optimum + 1e-9
        fix_edges(ascent, (ceiling + 1e-9) / unit, Budget())
        states = ascent.states[: len(instance.edges)]
        for cost, cuts in partitions:
            if cost <= ceiling:
                assert ((states == FREE) | (states == cuts)).all()
        if passes == 10 and instance.planar and instance.offsets == ((0, 1), (1, 0)):
            ascent.add_directions(((1, -1), (1, 1)), 10)
        if passes >= 10 and kinks and ascent.work_with_more_kinks < np.inf:
            ascent.add_kinks()
            climb(ascent, 30)


def test_the_cases_reach_negative_cut_costs_and_fixed_edges():
    negative, states = 0, set()
    for seed in SEEDS:
        model, _ = tiny_case(seed)
        ascent = Ascent(problem_of(model))
        climb(ascent, 41)
        negative += ascent.best.cut_costs.min(initial=0) < 0
        fix_edges(ascent, ascent.bound * 1.05, Budget())
        states |= set(ascent.states.tolist())
    assert negative
    assert states == {FREE, UNCUT, CUT}


def test_shares_stay_on_the_simplex_and_the_bound_rises():
    ascent = Ascent(problem_of(pwacore.KingModel(patchwork(0, (9, 9)), penalty=0.1)))
    climb(ascent, 1)
    first = ascent.bound
    climb(ascent, 60)
    assert ascent.bound > 1.02 * first
    assert ascent.best.shares.min() >= 0
    assert np.abs(ascent.best.shares.sum(axis=-1) - 1).max() < 1e-14


def test_diagonals_see_a_twist():
    twist = np.multiply.outer(np.arange(5.0), np.arange(5.0))
    model = pwacore.GridModel(twist, penalty=100)
    ascent = Ascent(problem_of(model))
    climb(ascent, 20)
    assert ascent.bound < 1e-12
    ascent.add_directions(((1, -1), (1, 1)), 1)
    climb(ascent, 200)
    assert 18 < ascent.bound * unit_of(model) <= 36 + 1e-9  # the best plane leaves 36


class StopsAfter:
    """Workers that are stopped after some of their tasks."""

    threads = 3

    def __init__(self, tasks):
        self.tasks, self.stop = tasks, np.zeros(1, bool)

    def map(self, function, items):
        results = []
        for item in items:
            self.stop[0], self.tasks = self.tasks <= 0, self.tasks - 1
            results.append(function(item))
        return results


@pytest.mark.parametrize("tasks", range(1, 9))
def test_a_stopped_pass_gives_a_valid_bound_and_fixes_nothing(tasks):
    problem = problem_of(patchwork(1, (30, 30)), penalty=0.2)
    whole, stopped, workers = Ascent(problem), Ascent(problem), StopsAfter(tasks)
    climb(whole, 3)
    for _ in range(3):
        stopped.advance(workers)
    assert 0 < stopped.bound <= whole.bound
    fix_edges(stopped, stopped.bound, workers)
    assert (stopped.states == FREE).all()


def test_the_bound_does_not_depend_on_the_threads():
    problem = problem_of(pwacore.KingModel(patchwork(2, (24, 24)), penalty=0.1))
    bounds = []
    for threads in (1, 3):
        ascent = Ascent(problem)
        for _ in range(25):
            ascent.advance(Budget(threads=threads))
        bounds.append(ascent.bound)
    assert bounds[0] == bounds[1]
