"""Minimum cuts against enumeration, and against their own flows on larger graphs."""

import itertools

import networkx as nx
import numpy as np
import pytest

from pwacore.graph.lattice import Lattice
from pwacore.graph.mincut import cut_among, cut_workspace, minimum_cut
from pwacore.graph.stencils import grid_offsets, king_offsets

KING = ((0, 1), (1, 0), (1, 1), (1, -1))


def value(chosen, nodes, neighbours, capacity, excess):
    leaving = np.isin(neighbours[chosen], np.setdiff1d(nodes, chosen))
    return capacity[chosen][leaving].sum() - excess[chosen].sum()


@pytest.mark.parametrize("seed", range(20))
def test_the_smallest_best_set_is_found_despite_ties(seed):
    rng = np.random.default_rng(seed)
    neighbours = Lattice(np.ones((3, 3), bool), KING[: 2 + seed % 3]).neighbours
    nodes = rng.permutation(9)[:7].astype(np.int32)
    capacity = rng.integers(0, 3, neighbours.shape).astype(float)
    excess, work = rng.integers(-4, 5, 9).astype(float), cut_workspace(9)
    count = cut_among(nodes, neighbours, capacity.copy(), excess.copy(), work)
    sets = (list(s) for size in range(8) for s in itertools.combinations(nodes, size))
    assert work[0, :count].tolist() == min(
        sets, key=lambda chosen: value(chosen, nodes, neighbours, capacity, excess)
    )


@pytest.mark.parametrize("seed", range(10))
def test_warm_starts_leave_a_flow_that_proves_the_cut(seed):
    rng = np.random.default_rng(seed)
    lattice = Lattice(rng.random((30, 40)) < 0.9, KING[: 2 + seed % 3])
    neighbours, nodes = lattice.neighbours, np.arange(lattice.size, dtype=np.int32)
    capacity, excess = rng.random(neighbours.shape), np.zeros(lattice.size)
    residual, left, work = capacity.copy(), excess.copy(), cut_workspace(lattice.size)
    for _ in range(4):
        change = rng.normal(0, 0.7, lattice.size)
        excess += change
        left += change
        count = cut_among(nodes, neighbours, residual, left, work)
        assert residual.min() >= 0
        assert left == pytest.approx(excess - (capacity - residual).sum(axis=1))
        found = value(work[0, :count], nodes, neighbours, capacity, excess)
        assert found == pytest.approx(-left[left > 0].sum())


@pytest.mark.parametrize("seed", range(40))
def test_the_cut_is_as_cheap_as_that_of_networkx(seed):
    rng = np.random.default_rng(seed)
    offsets = (king_offsets if seed % 2 else grid_offsets)(2)
    neighbours = Lattice(rng.random((9, 12)) < 0.9, tuple(offsets)).neighbours
    capacity = rng.integers(0, 5, neighbours.shape) * (neighbours >= 0) * 1.0
    excess = rng.integers(-9, 10, len(neighbours)) * (rng.random(len(neighbours)) < 0.6) * 1.0
    graph = nx.DiGraph()
    for (i, k), j in np.ndenumerate(neighbours):
        graph.add_edge(i, j, capacity=capacity[i, k])
        graph.add_edge(*(("s", i) if excess[i] > 0 else (i, "t")), capacity=abs(excess[i]))
    side = {"s", *np.flatnonzero(minimum_cut(neighbours, capacity, excess))}
    paid = sum(c for a, b, c in graph.edges(data="capacity") if a in side and b not in side)
    assert paid == nx.maximum_flow_value(graph, "s", "t")
