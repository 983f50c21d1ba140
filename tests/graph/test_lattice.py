import networkx as nx
import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import problem_of, unit_of

import pwacore
from pwacore.graph.stencils import cycle_shapes
from pwacore.model.fitting import model_class

STENCILS = [
    oracles.GRID,
    oracles.KING,
    oracles.KNIGHT,
    oracles.HEXAGONAL,
    oracles.GRID_3D,
    ((0, -2), (-1, 1), (9, 0)),
]
seeds = st.integers(0, 10**6)


def with_holes(offsets, seed):
    rng = np.random.default_rng(seed)
    shape = (4, 5) if len(offsets[0]) == 2 else (2, 3, 3)
    return np.where(rng.random(shape) < 0.15, np.nan, rng.normal(size=shape))


@given(st.sampled_from(STENCILS), seeds)
def test_edges_and_triples_follow_from_the_offsets(offsets, seed):
    y = with_holes(offsets, seed)
    lattice, instance = (
        problem_of(model_class(offsets)(y)).lattice,
        oracles.Instance(y, offsets, 1),
    )
    points, (triples, edges) = instance.points, lattice.triples
    ends = np.c_[lattice.tails, lattice.heads]
    assert [(points[a], points[b]) for a, b in ends] == instance.edges
    expected = sorted(oracles.runs(points, offsets, 3))
    assert sorted([points[k] for k in triple] for triple in triples) == expected
    assert np.array_equal(ends[edges].reshape(-1, 4), triples[:, [0, 1, 1, 2]])


@given(st.sampled_from(STENCILS), seeds, st.floats(0, 2), st.floats(0, 3))
def test_the_line_penalty_matches_its_definition(offsets, seed, xi, floor):
    y = with_holes(offsets, seed)
    model = model_class(offsets)(y, penalty=pwacore.LinePenalty(xi, floor))
    costs = problem_of(model).costs * unit_of(model)
    assert costs == pytest.approx(oracles.line_costs(y, offsets, xi, floor))


def test_the_line_penalty_sums_channels_and_ignores_weights():
    y = [[0, 1, 0, 0], [0, 0, 0, 3]]
    penalty, weights = pwacore.LinePenalty(0.5), [1, 9, 1, 2]
    model = pwacore.GridModel(y, penalty=penalty, channel_axis=0, weights=weights)
    assert problem_of(model).costs * unit_of(model) == pytest.approx([1, 1, 1])


def test_the_short_cycles_are_the_papers():
    assert [len(shape) for shape in cycle_shapes(oracles.GRID, 2)] == [4, 8]
    assert [len(shape) for shape in cycle_shapes(oracles.KING, 2)] == [3, 3, 3, 3, 4]


@pytest.mark.parametrize("offsets", STENCILS[:-1])
@pytest.mark.parametrize("seed", range(2))
def test_the_short_cycles_are_all_chordless_cycles_of_their_lengths(offsets, seed):
    lattice = problem_of(model_class(offsets)(with_holes(offsets, seed))).lattice
    graph = nx.Graph()
    for edge, ends in enumerate(zip(lattice.tails, lattice.heads, strict=True)):
        graph.add_edge(*ends, number=edge)
    found = lattice.short_cycles(2)
    expected = [
        sorted(graph.edges[ends]["number"] for ends in nx.utils.pairwise(cycle, cyclic=True))
        for cycle in nx.chordless_cycles(graph, max(cycles.shape[1] for cycles in found))
    ]
    assert expected
    assert sorted(sorted(cycle) for cycles in found for cycle in cycles) == sorted(expected)
