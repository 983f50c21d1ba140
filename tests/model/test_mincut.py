import networkx as nx
import numpy as np
import pytest

from pwacore.problem.lattice import Lattice
from pwacore.problem.mincut import minimum_cut
from pwacore.problem.stencils import grid_offsets, king_offsets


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
