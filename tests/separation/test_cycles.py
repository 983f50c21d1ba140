import itertools

import networkx as nx
import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import problem_of

import pwacore
from pwacore.model.fitting import model_class
from pwacore.separation.cycles import CycleSeparator, FacetSeparator

STENCILS = [oracles.GRID, oracles.KING, oracles.KNIGHT, oracles.HEXAGONAL, oracles.GRID_3D]


def edges_of(problem):
    return list(zip(problem.lattice.tails.tolist(), problem.lattice.heads.tolist(), strict=True))


def separated_cycles(kind, problem, cut):
    """Each row as the set of its edges, once it is shown to be a cycle that is cut just once."""
    rows, edges = kind(problem).separate(cut, problem.values), edges_of(problem)
    if rows is None:
        return []
    assert rows.violation(np.r_[cut, problem.values.ravel()]) == pytest.approx(1)
    assert (rows.upper == 0).all()
    cycles = []
    for begin, end in itertools.pairwise(rows.matrix.indptr):
        numbers = rows.matrix.indices[begin:end]
        assert np.array_equal(rows.matrix.data[begin:end], np.where(cut[numbers], 1, -1))
        ring = nx.Graph(edges[k] for k in numbers)
        assert nx.is_connected(ring)
        assert [degree for _, degree in ring.degree] == [2] * len(numbers)
        cycles.append(frozenset(edges[k] for k in numbers))
    return cycles


def is_chordless(cycle, graph):
    return graph.subgraph(itertools.chain(*cycle)).number_of_edges() == len(cycle)


@pytest.mark.parametrize("kind", [CycleSeparator, FacetSeparator])
@given(st.sampled_from(STENCILS), st.integers(0, 10**6), st.sampled_from([0, 0, 1, 2, 12]))
def test_a_row_is_found_if_and_only_if_the_cut_is_no_partition(kind, offsets, seed, flips):
    rng = np.random.default_rng(seed)
    shape = (5, 6) if len(offsets[0]) == 2 else (3, 3, 3)
    problem = problem_of(model_class(offsets)(np.zeros(shape), mask=rng.random(shape) < 0.85))
    edges = edges_of(problem)
    cut = problem.lattice.cut(rng.integers(0, 3, problem.lattice.size))
    cut[rng.choice(len(cut), flips)] ^= True
    graph, uncut = nx.Graph(edges), nx.Graph(itertools.compress(edges, ~cut))
    uncut.add_nodes_from(graph)
    is_partition = not any(nx.has_path(uncut, *edge) for edge in itertools.compress(edges, cut))
    cycles = separated_cycles(kind, problem, cut)
    assert bool(cycles) != is_partition
    if kind is FacetSeparator:
        assert all(is_chordless(cycle, graph) for cycle in cycles)


@pytest.mark.parametrize("seed", range(5))
def test_on_the_grid_every_short_path_is_found(seed):
    problem = problem_of(np.zeros((6, 6)))
    edges = edges_of(problem)
    cut = np.random.default_rng(seed).random(len(edges)) < 0.15
    graph, uncut = nx.Graph(edges), nx.Graph(itertools.compress(edges, ~cut))
    uncut.add_nodes_from(graph)
    short = {
        frozenset([edge, *(tuple(sorted(step)) for step in path)])
        for edge in itertools.compress(edges, cut)
        for path in nx.all_simple_edge_paths(uncut, *edge, cutoff=9)
    }
    chordless = {cycle for cycle in short if is_chordless(cycle, graph)}
    assert set() < chordless < short
    for kind, expected in (CycleSeparator, short), (FacetSeparator, chordless):
        assert {c for c in separated_cycles(kind, problem, cut) if len(c) <= 10} == expected


@pytest.mark.parametrize("kind", [CycleSeparator, FacetSeparator])
def test_a_long_way_round_is_found_by_the_fallback(kind):
    ring = np.pad(np.zeros((8, 8), bool), 1, constant_values=True)
    problem = problem_of(np.zeros(ring.shape), mask=ring)
    cut = np.arange(problem.lattice.n_edges) == 3
    assert separated_cycles(kind, problem, cut) == [frozenset(edges_of(problem))]


def test_the_facet_search_splits_a_long_cycle_at_its_cut_chords():
    """A slit between two long rows that are joined only at one end."""
    problem = problem_of(np.zeros((2, 14)))
    edges = edges_of(problem)
    cut = np.array([b - a == 14 and a < 13 for a, b in edges])
    assert max(map(len, separated_cycles(CycleSeparator, problem, cut))) == 28
    square = frozenset([(12, 13), (26, 27), (12, 26), (13, 27)])
    assert set(separated_cycles(FacetSeparator, problem, cut)) == {square}


@pytest.mark.parametrize("kind", [CycleSeparator, FacetSeparator])
def test_the_search_is_bounded_on_a_dense_stencil(kind):
    problem = problem_of(pwacore.KingModel(np.zeros((10, 10, 10))))
    cut = np.random.default_rng(0).random(problem.lattice.n_edges) < 0.3
    rows = kind(problem).separate(cut, problem.values)
    assert 1000 < rows.matrix.nnz < 400_000
    assert rows.violation(np.r_[cut, problem.values.ravel()]) == pytest.approx(1)
