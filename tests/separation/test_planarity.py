import networkx as nx
import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import problem_of

from pwacore.model.fitting import model_class
from pwacore.separation.planarity import PlanaritySeparator

STENCILS = [oracles.GRID, oracles.KING, oracles.KNIGHT, oracles.HEXAGONAL, oracles.GRID_3D]


def assert_valid(problem, rows):
    """Each row vanishes on a plane, and one cut edge of its tree frees it at any optimum."""
    lattice = problem.lattice
    design = np.c_[np.ones(lattice.size), lattice.points]
    for row in rows.matrix.toarray():
        cuts, factors = row[: lattice.n_edges], row[lattice.n_edges :].reshape(lattice.size, -1)
        assert design.T @ factors == pytest.approx(0, abs=1e-9)
        tree = nx.Graph(zip(lattice.tails[cuts != 0], lattice.heads[cuts != 0], strict=True))
        assert nx.is_connected(tree)
        assert set(np.nonzero(factors)[0]) <= set(tree)
        most = (factors * problem.values).sum() + np.abs(factors).sum(axis=1) @ problem.radius
        least_cuts = 1 if nx.is_tree(tree) else nx.edge_connectivity(tree)
        assert -cuts[cuts != 0].max() * least_cuts >= most - 1e-9


@given(st.sampled_from(STENCILS), st.integers(0, 10**6), st.integers(0, 2), st.integers(1, 2))
def test_a_row_is_found_if_and_only_if_a_region_is_no_plane(offsets, seed, dents, channels):
    rng = np.random.default_rng(seed)
    shape = (6, 7) if len(offsets[0]) == 2 else (3, 4, 4)
    y, mask = rng.normal(size=(*shape, channels)), rng.random(shape) < 0.9
    problem = problem_of(model_class(offsets)(y, mask=mask, channel_axis=-1, penalty=0.2))
    lattice = problem.lattice
    labels = lattice.connect(rng.integers(0, 3, lattice.size) > 0)
    design = np.c_[np.ones(lattice.size), lattice.points]
    planes = rng.normal(size=(labels.max() + 1, design.shape[1], channels))
    fitted = np.einsum("ij,ijc->ic", design, planes[labels])
    fitted[rng.choice(lattice.size, dents), -1] += 0.01
    rank = np.linalg.matrix_rank
    planar = all(
        rank(np.c_[design, fitted][labels == k], 1e-9) == rank(design[labels == k])
        for k in set(labels)
    )
    cut = lattice.cut(labels)
    rows = PlanaritySeparator(problem).separate(cut, fitted)
    assert (rows is None) == planar
    if rows is not None:
        assert (rows.violation(np.r_[cut, fitted.ravel()]) > 1e-6).any()
        assert_valid(problem, rows)


@pytest.mark.parametrize("offsets", [*STENCILS, ((-1, 1), (0, -1))])
def test_the_rows_at_the_start_are_valid(offsets):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(4,) * len(offsets[0]))
    problem = problem_of(model_class(offsets)(y, mask=rng.random(y.shape) < 0.9, penalty=0.2))
    rows = PlanaritySeparator(problem).initial()
    assert len(rows)
    assert_valid(problem, rows)


@pytest.mark.parametrize("length", [60, 2500])
def test_a_bend_is_found_whose_ends_are_far_apart(length):
    """A long bar with a stub at each end: only the two stubs together show the twist."""
    y = np.full((2, length), np.nan)
    y[0], y[1, 0], y[1, -1] = 0, 0, 1
    problem = problem_of(y, penalty=10)
    cut = np.zeros(problem.lattice.n_edges, bool)
    rows = PlanaritySeparator(problem).separate(cut, problem.values)
    assert rows.violation(np.r_[cut, problem.values.ravel()]).max() > 0.1 / length
    assert_valid(problem, rows)
