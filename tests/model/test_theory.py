"""What holds of the paper's MILP, and what does not. `docs/model.md` states the same claims."""

import itertools

import networkx as nx
import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from problems import problem_of
from scipy import optimize

import pwacore
from pwacore.model.fitting import instance_of
from pwacore.model.statement import state_milp
from pwacore.problem.partition import fit_partition

SHAPES = {
    name: np.array([[mark == "#" for mark in row] for row in rows.split()])
    for name, rows in {
        "A": "### .#. ###",
        "B": "### .## ..#",
        "C": "### ### .#.",
        "D": "### #.. ###",
        "E": "### .## ..# .#.",
    }.items()
}
VALLEY = np.array([4.0, 3, 2, 3, 4])

few = settings(max_examples=12)
values = st.integers(-400, 400).map(lambda k: k / 100)
small_penalties = st.floats(0.01, 0.2)
turns = st.integers(0, 3)


def solve_without_multicut_rows(model, cut=None):
    """The optimal value and cut edges of the bare MILP, with `x` fixed to `cut` if given."""
    milp = state_milp(instance_of(model), model.formulate(pwacore.Strategy.named("MP")), [])[0]
    lower, upper = milp.lower.copy(), milp.upper.copy()
    if cut is not None:
        lower[milp.integer] = upper[milp.integer] = cut
    solved = optimize.milp(
        milp.cost,
        integrality=milp.integer,
        bounds=optimize.Bounds(lower, upper),
        constraints=optimize.LinearConstraint(milp.rows.matrix, milp.rows.lower, milp.rows.upper),
        options={"mip_rel_gap": 0},
    )
    return solved.fun, solved.x[milp.integer] > 0.5


def has_cycle_cut_once(instance, cut, length):
    cut_edges = {frozenset(edge) for edge in itertools.compress(instance.edges, cut)}
    return any(
        sum(frozenset(edge) in cut_edges for edge in nx.utils.pairwise(cycle, cyclic=True)) == 1
        for cycle in nx.simple_cycles(instance.graph, length)
    )


def distance_from_a_plane(fitted, chosen):
    design = np.c_[np.ones(chosen.sum()), np.argwhere(chosen)]
    return np.abs(design @ np.linalg.lstsq(design, fitted[chosen])[0] - fitted[chosen]).max()


def line_fit_on_the_kings_graph(y, region):
    """The best fit that has no cut within `region`."""
    model = pwacore.KingModel(y, mask=region, penalty=1, planar=False)
    fit = fit_partition(problem_of(model), np.zeros(region.sum(), np.int32))
    return instance_of(model).data.spread(instance_of(model).fitted(fit))


@settings(max_examples=25)
@given(st.lists(values, min_size=1, max_size=8), st.floats(0.01, 3))
@pytest.mark.slow
def test_in_1d_the_milp_is_exact_without_multicut_rows(y, penalty):
    instance = oracles.Instance(y, oracles.CHAIN, penalty)
    bare, _ = solve_without_multicut_rows(pwacore.GridModel(y, penalty=penalty, planar=False))
    assert bare == pytest.approx(instance.optimum, abs=1e-4)
    result = pwacore.fit(y, penalty=penalty, strategy="MP")
    instance.check_optimal(result)
    assert result.stats.cuts == 0


@few
@given(values, st.integers(3, 6), st.sampled_from([-5, 2, 100]), small_penalties)
def test_an_outlier_can_become_a_region_of_one_sample(slope, place, spike, penalty):
    y = slope * np.arange(10)
    y[place] += spike
    # Any two samples are a line, so taking a neighbour along ties with cutting the spike out.
    alone = [0] * place + [1] + [2] * (9 - place)
    result = pwacore.fit(y, penalty=penalty, strategy="MP", start=alone)
    assert result.labels.tolist() == alone
    assert (result.status, result.bound) == ("optimal", pytest.approx(2 * penalty, rel=1e-4))


@few
@given(small_penalties, values, st.sampled_from([[0, 0, 1, 1, 1], [0, 0, 0, 1, 1]]))
def test_the_optimum_need_not_be_unique(penalty, slope, labels):
    y = VALLEY + slope * np.arange(5)
    result = pwacore.fit(y, penalty=penalty, strategy="MP", start=labels)
    assert result.labels.tolist() == labels
    oracles.Instance(y, oracles.CHAIN, penalty).check_optimal(result)


@few
@given(small_penalties, st.tuples(*[st.booleans()] * 3).filter(lambda sides: len(set(sides)) == 2))
def test_lemma_1_without_multicut_rows_an_optimum_need_not_be_a_partition(penalty, cut_right):
    y = np.tile(VALLEY, (3, 1))
    instance = oracles.Instance(y, oracles.GRID, penalty, planar=False)
    chosen = [((row, 1 + right), (row, 2 + right)) for row, right in enumerate(cut_right)]
    cut = np.array([edge in chosen for edge in instance.edges])
    model = pwacore.GridModel(y, penalty=penalty, planar=False)
    optimum, _ = solve_without_multicut_rows(model)
    assert solve_without_multicut_rows(model, cut)[0] == pytest.approx(optimum, abs=1e-5)
    assert has_cycle_cut_once(instance, cut, 4)
    result = pwacore.solve(model, strategy="MP")
    instance.check(result)
    assert (result.n_regions, result.objective) == (2, pytest.approx(3 * penalty))


@settings(max_examples=5)
@given(small_penalties)
def test_on_the_kings_graph_an_optimum_can_violate_a_triangle(penalty):
    y = np.tile(VALLEY, (3, 1))
    model = pwacore.KingModel(y, penalty=penalty, planar=False)
    optimum, cut = solve_without_multicut_rows(model)
    assert optimum == pytest.approx(5 * penalty, abs=1e-5)
    assert has_cycle_cut_once(oracles.Instance(y, oracles.KING, penalty), cut, 3)
    assert pwacore.solve(model, strategy="MPEHF-3").objective == pytest.approx(7 * penalty)


@few
@given(st.floats(0.1, 5), values, values)
def test_theorem_1_on_the_grid_a_feasible_region_need_not_be_planar(twist, down, across):
    i, j = np.indices((3, 3))
    y = twist * i * j + down * i + across * j
    line = pwacore.fit(y, penalty=100, planar=False, strategy="MP")
    assert (line.n_regions, line.objective) == (1, pytest.approx(0, abs=1e-9))
    assert distance_from_a_plane(line.fitted, line.labels == 0) == pytest.approx(twist)
    assert pwacore.fit(y, penalty=100, strategy="MP").objective == pytest.approx(4 * twist)


@given(arrays(float, (3, 3), elements=values, fill=st.nothing()), st.permutations(range(9)))
def test_theorem_2_a_region_of_three_samples_is_affine(y, order):
    region = np.isin(np.arange(9), order[:3]).reshape(3, 3)
    fitted = line_fit_on_the_kings_graph(y, region)
    labels = problem_of(pwacore.KingModel(y, mask=region, penalty=1)).lattice.connect(np.zeros(3))
    for label in set(labels):
        part = region.copy()
        part[region] = labels == label
        assert distance_from_a_plane(fitted, part) < 1e-9


@pytest.mark.parametrize("name", "AB")
@pytest.mark.parametrize("turn", range(4))
@few
@given(arrays(float, (5, 5), elements=values, fill=st.nothing()), arrays(bool, (5, 5)))
def test_theorem_2_shapes_a_and_b_are_affine_within_any_region(name, turn, y, rest):
    shape = np.pad(np.rot90(SHAPES[name], turn), 1)
    assert pwacore.degrees_of_freedom(shape, stencil="king") == 3
    assert distance_from_a_plane(line_fit_on_the_kings_graph(y, shape | rest), shape) < 1e-9


@pytest.mark.parametrize("name", "CDE")
@few
@given(turns, st.floats(0.1, 10))
def test_shapes_c_d_and_e_leave_room_for_a_fit_that_is_no_plane(name, turn, size):
    shape = np.rot90(SHAPES[name], turn)
    assert pwacore.degrees_of_freedom(shape, stencil="king") == 4
    points = list(map(tuple, np.argwhere(shape).tolist()))
    planes = np.c_[np.ones(len(points)), points].T
    y = np.zeros(shape.shape)
    y[shape] = size * np.linalg.svd(np.r_[oracles.bend_matrix(points, oracles.KING), planes])[2][-1]
    fitted = line_fit_on_the_kings_graph(y, shape)
    assert fitted[shape] == pytest.approx(y[shape], abs=1e-9)
    assert distance_from_a_plane(fitted, shape) > size / 4


@few
@given(turns, st.floats(0.1, 10))
@pytest.mark.slow
def test_the_correction_a_region_that_contains_b_need_not_be_affine(turn, height):
    assert np.array_equal(SHAPES["E"][:3], SHAPES["B"])
    y = np.where(SHAPES["E"], 0, np.nan)
    y[3, 1] = height
    line, planar = (
        pwacore.fit(np.rot90(y, turn), stencil="king", penalty=50, planar=p, strategy="MPEHF")
        for p in (False, True)
    )
    assert (line.n_regions, line.objective) == (1, pytest.approx(0, abs=1e-9))
    assert (planar.status, planar.objective) == ("optimal", pytest.approx(height))
