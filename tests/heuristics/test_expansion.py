import itertools
from dataclasses import replace

import numpy as np
import pytest

import pwacore
from pwacore.graph.mincut import cut_workspace
from pwacore.heuristics.merging.expansion import Expansion
from pwacore.model.fitting import instance_of
from pwacore.problem.moves import MoveProblem, MoveScratch, Proposals, expand
from pwacore.problem.partition import fit_partition
from pwacore.regression.summaries import LEVEL, row_length
from pwacore.solving.budget import Budget

HEURISTIC = pwacore.Strategy.named("heuristic")


@pytest.mark.parametrize("seed", range(20))
def test_a_move_is_the_best_of_all_subsets(seed):
    """Errors stay below half of any sample's edges, so the window leaves no sample out."""
    rng = np.random.default_rng(seed)
    lattice = instance_of(pwacore.GridModel(np.zeros((3, 3)), penalty=1)).problem.lattice
    costs, values, levels = rng.uniform(1, 2, 12), rng.uniform(0, 1, 9), rng.uniform(0, 1, 3)
    labels = rng.integers(0, 3, 9).astype(np.int32)

    def objective(labels):
        return np.abs(values - levels[labels]).sum() + costs[lattice.cut(labels)].sum()

    moves = itertools.product([False, True], repeat=9)
    best = min(objective(np.where(moved, np.int32(2), labels)) for moved in moves)
    table = np.zeros((3, row_length(2)))
    table[:, LEVEL] = levels
    penalties = np.append(costs, 0)[lattice.incident]
    graph = MoveProblem(
        lattice.neighbours,
        penalties,
        np.ones(9, bool),
        lattice.points,
        values[:, None].copy(),
        np.ones(9),
    )
    ints = lambda *numbers: np.array(numbers, np.int32)  # noqa: E731
    proposals = Proposals(table, ints(*range(9)), ints(0, 0, 0, 9), ints(0, 0, 0))
    scratch = MoveScratch(
        ints(*[0] * 9), ints(*[-1] * 9), np.empty(9), np.empty((9, 4)), np.empty(9)
    )
    errors = np.abs(values - levels[labels])
    expand(
        graph, proposals, ints(2), 0, 9, labels, errors, scratch, cut_workspace(9), Budget().stop
    )
    assert objective(labels) == pytest.approx(best)
    np.testing.assert_allclose(errors, np.abs(values - levels[labels]))


@pytest.mark.parametrize("threads", [1, 3])
def test_it_improves_on_merging(threads):
    y = pwacore.datasets.motorcycle(step=5)
    merged = pwacore.fit(y, penalty=1, strategy="heuristic")
    strategy = replace(HEURISTIC, heuristics=["merging", Expansion, Expansion])
    assert (
        pwacore.fit(y, penalty=1, strategy=strategy, threads=threads).objective
        < 0.995 * merged.objective
    )


@pytest.mark.parametrize("shape", [(60,), (14, 18), (6, 7, 8), (1, 1)])
@pytest.mark.parametrize("channels", [1, 2])
def test_it_finds_a_box_in_any_dimension(shape, channels):
    y = np.zeros((*shape, channels))
    y[tuple(slice(length // 3, None) for length in shape)] = 5
    y += np.random.default_rng(0).normal(0, 0.01, y.shape)
    problem = instance_of(pwacore.GridModel(y, channel_axis=-1, penalty=0.2)).problem
    fit, heuristic = problem.trivial_fit(), Expansion(problem)
    for _ in range(3):
        fit = fit_partition(problem, heuristic.propose(fit, Budget()))
    assert len(np.unique(fit.labels)) == min(2, fit.labels.size)


def test_it_keeps_fixed_edges():
    rng, y = np.random.default_rng(0), pwacore.datasets.motorcycle(step=12)
    must_cut, must_join = np.zeros((2, 2, *y.shape), bool)
    must_cut[0, :, 30], must_join[1] = True, rng.random(y.shape) < 0.1
    problem = instance_of(
        pwacore.GridModel(y, penalty=2, must_cut=must_cut, must_join=must_join)
    ).problem
    labels = Expansion(problem).propose(problem.trivial_fit(), Budget())
    assert problem.constraints.admit(problem.lattice.cut(labels))
