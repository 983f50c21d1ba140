"""What a user gives to a fit on a graph, and what comes back."""

import json

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import pwacore
from pwacore import GraphModel, InputError, fit_points, study

RANDOM = np.random.default_rng(0)
POINTS = RANDOM.uniform(-5, 5, (900, 2))
GABLE = 8 - 0.6 * np.abs(POINTS[:, 0]) + RANDOM.normal(0, 0.03, 900)
OFFSET = np.array([569_123.456, 7_034_567.891])


def test_the_default_ignores_units_shifts_and_turns():
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    plain, moved = (
        fit_points(POINTS, GABLE),
        fit_points(300 * POINTS @ turn + OFFSET, 50 * GABLE + 9),
    )
    assert plain.n_regions == moved.n_regions == 2
    assert moved.penalty == pytest.approx(50 * plain.penalty, rel=1e-3)
    assert np.mean(plain.labels == moved.labels) > 0.98


def test_a_result_predicts_draws_and_comes_back(tmp_path):
    y = np.where(np.arange(900) == 7, np.nan, GABLE)
    result = fit_points(POINTS + OFFSET, y)
    assert result.labels[7] == -1
    assert result.predict(OFFSET + np.array([[2, 0], [-3, 1]])) == pytest.approx(
        [6.8, 6.2], abs=0.02
    )
    assert result.regions()["slope_degrees"] == pytest.approx([30.96] * 2, abs=0.3)
    areas = [
        each["properties"]["area"] for each in json.loads(json.dumps(result.polygons()))["features"]
    ]
    assert areas == pytest.approx([51, 51], abs=4)
    assert list(result.graph().edges) == [(0, 1)]
    assert all(result.plot(kind).axes for kind in ("fit", "surface", "trace"))
    result.save(tmp_path / "fit.npz")
    again = pwacore.load(tmp_path / "fit.npz")
    assert np.array_equal(again.edges, result.edges)
    assert np.array_equal(again.predict(), result.predict())


def test_edges_may_be_an_array_a_matrix_or_a_networkx_graph():
    ring = [(0, 1), (1, 2), (2, 3), (3, 0), (1, 1), (1, 0)]
    matrix = sparse.coo_array((np.ones(6), np.transpose(ring)), (4, 4))
    for edges in (ring, matrix, nx.Graph(ring), nx.relabel_nodes(nx.Graph(ring), str)):
        model = GraphModel(POINTS[:4], GABLE[:4], edges)
        assert sorted(map(sorted, model.edges.tolist())) == [[0, 1], [0, 3], [1, 2], [2, 3]]


@pytest.mark.parametrize(
    "points", [[(3, 4)], [(0, 0), (1, 2)], [(k, 2 * k) for k in range(30)], [(1, 1)] * 5]
)
def test_degenerate_points_are_one_region(points):
    result = fit_points(points, np.sum(points, axis=1))
    assert (result.n_regions, result.status) == (1, "optimal")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([(0, 0), (np.nan, 1)], [1, 2]), "row 1"),
        ((POINTS, GABLE[:5]), "a row for each point"),
        ((POINTS[:3], GABLE[:3], [(0, 3)]), "row 0 of edges"),
        ((np.zeros((3, 4)), GABLE[:3]), "d from 1 to 3"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        fit_points(*arguments)


def test_what_holds_only_on_a_lattice_is_refused_or_skipped_by_name():
    with pytest.raises(InputError, match="planar=False needs the lines"):
        pwacore.fit([[0, np.nan, 1]] * 3, bridge=1, planar=False)
    result = fit_points(RANDOM.random((900, 3)), GABLE, strategy="exact", time_limit=0.5)
    assert "the line bound needs a lattice" in result.stats.no_proof


def test_bridges_mend_what_holes_shatter():
    y = np.abs(np.arange(60.0) - 30) + RANDOM.normal(0, 0.05, (40, 60))
    y[RANDOM.random(y.shape) < 0.45] = np.nan
    with pytest.warns(pwacore.PwaWarning, match="bridge=3"):
        assert pwacore.fit(y, strategy="heuristic").n_regions > 50
    sizes = np.sort(pwacore.fit(y, bridge=3).regions()["size"])
    assert sizes[-2:].sum() > 0.99 * sizes.sum()


@pytest.mark.slow
def test_a_study_takes_points(tmp_path):
    plan = study.Study([study.Input("roof", GABLE[:14], points=POINTS[:14])], strategies="milp")
    (run,) = study.run(plan, tmp_path)
    assert (run.stencil, run.status) == ("graph", "optimal")
    assert "<img" in (tmp_path / "report.html").read_text()
