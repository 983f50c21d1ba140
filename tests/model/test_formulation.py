"""The open model: its edges and triples, and its MILP solved by hand."""

import re

import numpy as np
import oracles
import pytest
from exact_oracle import ExactInstance

import pwacore
from pwacore.plugins import Limits
from pwacore.solving.isolation.direct import open_backend

BACKENDS = [name for name, installed in pwacore.available_backends().items() if installed]


def by_hand(form, backend="scip", rows=None):
    with open_backend(backend) as solver:
        solver.load(form.milp)
        while True:
            if rows is not None:
                solver.add_cuts(rows)
            outcome = solver.solve(Limits(seconds=60))
            if (rows := form.separate(outcome.values)) is None:
                return form.decode(outcome.values), form.to_objective(outcome.bound)


def test_edges_and_triples_are_listed_by_their_points():
    y = np.where(np.eye(3, 4, k=1), np.nan, 0)
    model, oracle = pwacore.KingModel(y, penalty=1), oracles.Instance(y, oracles.KING, 1)
    assert np.array_equal(model.edges, oracle.edges)
    assert sorted(model.triples.tolist()) == sorted(
        np.array(list(oracles.runs(oracle.points, oracles.KING, 3))).tolist()
    )
    for number, (a, b) in enumerate(model.edges):
        assert model.edge(a, b) == model.edge(tuple(b), list(a)) == number
    assert f"shape=(3, 4), samples=9, edges={len(oracle.edges)}" in repr(model)
    for point, cause in [
        ((0, 1), "missing"),
        ((2, 2), "no edge"),
        ((-1, 0), "no point"),
        (0, "no p"),
    ]:
        with pytest.raises(pwacore.InputError, match=cause):
            model.edge((0, 0), point)
    assert pwacore.GridModel([1, 2, 3]).edge(2, 1) == 1


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.slow
def test_a_loop_by_hand_proves_the_optimum(backend):
    y, options = oracles.tiny_input("channels", (2, 3), seed=3)
    y, options["penalty"] = 40 * y + 1000, 40 * options["penalty"]
    oracle = oracles.Instance(y, oracles.GRID, **options)
    result, bound = by_hand(pwacore.GridModel(y, **options).formulate("MP"), backend)
    oracle.check(result)
    assert (result.objective, bound) == pytest.approx((oracle.optimum,) * 2, rel=1e-6)
    assert (result.bound, result.gap, result.status) == (None, None, "feasible")


@pytest.mark.parametrize("planar", [True, False])
@pytest.mark.parametrize("kind", [pwacore.GridModel, pwacore.KingModel])
@pytest.mark.parametrize("radius", [None, 50])
def test_a_partition_within_the_radius_satisfies_every_row_and_comes_back(kind, planar, radius):
    random = np.random.default_rng(planar)
    y = 300 + random.normal(size=(3, 3))
    y[0, 0] = y[2, 1] = np.nan
    offsets = tuple(kind(y).offsets)
    must_cut, must_join = np.zeros((2, len(offsets), 3, 3), bool)
    must_cut[0, 0, 1] = must_join[1, 1, 0] = True
    options = {"must_cut": must_cut, "must_join": must_join, "penalty": 0.2, "planar": planar}
    options["edge_weights"] = random.choice([0, 1, 2], must_cut.shape)
    model, oracle = kind(y, **options), ExactInstance(y, offsets, **options)
    form, kept = model.formulate(radius=radius), 0
    for partition, cut in oracle.feasible()[:: 1 + 3 * (kind is pwacore.KingModel)]:
        values = form.encode(labels := oracle.labels(partition))
        result = form.decode(values)
        assert np.array_equal(values[form.x], cut)
        assert np.array_equal(result.labels, labels)
        costs = result.objective, form.to_objective(form.milp.cost @ values)
        assert costs == pytest.approx([float(oracle.cost(partition, cut))] * 2)
        if not (np.abs(result.fitted - y) > form.radius).any():
            kept += 1
            assert form.milp.rows.violation(values).max() < 1e-8
            assert ((form.milp.lower <= values) & (values <= form.milp.upper + 1e-9)).all()
            assert form.separate(values) is None
    assert kept >= 10


def test_columns_and_row_groups_are_those_of_the_exported_file(tmp_path):
    y = np.array([[np.nan, 1, 2, 7], [0, 1, 8, 7], [0, 9, 8, 7]])
    model = pwacore.GridModel(y, penalty=0.5)
    model.constrain(np.ones(len(model.edges)), upper=3)
    form = model.formulate()
    assert form.milp.integer[form.x].all()
    assert form.w[0, 0] == -1
    values = form.encode(pwacore.fit(y, penalty=0.01))
    assert np.corrcoef(values[form.w.ravel()[1:]], y.ravel()[1:])[0, 1] == pytest.approx(1)
    pwacore.export_milp(model, tmp_path / "a.lp", strategy="milp")
    text, end = (tmp_path / "a.lp").read_text(), 0
    for name, rows in form.row_groups.items():
        assert (rows.start, len(re.findall(rf" {name}_\d+:", text))) == (
            end,
            rows.stop - rows.start,
        )
        end = rows.stop
    assert end == len(form.milp.rows)
    assert {"residual", "straight", "triple", "cycle", "constraint", "initial"} <= {
        *form.row_groups
    }


def test_rows_on_the_values_are_in_the_users_units_and_may_need_a_wider_radius():
    model = pwacore.GridModel([1000.0, 1001, 1002, 1003], penalty=0.1)
    pin = [[1, 1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 1]], [0, 1009], [0, 1009]  # no cut; w₃ = 1009
    form = model.formulate(radius=10)
    result, bound = by_hand(form, rows=form.rows(*pin))
    assert result.fitted[3] == pytest.approx(1009)
    assert (result.objective, bound) == pytest.approx((12, 12))
    narrow = model.formulate()
    with pytest.raises(pwacore.InputError, match="there is no solution"):
        by_hand(narrow, rows=narrow.rows(*pin))


def test_a_formulation_refuses_what_it_cannot_do():
    must_cut = np.zeros((2, 2, 2), bool)
    must_cut[0, 0, 0] = True
    model = pwacore.GridModel(np.eye(2), penalty=1, must_cut=must_cut)
    form = model.formulate("MP")
    values = np.zeros(len(form.milp.cost))
    values[model.edge((0, 0), (0, 1))] = 1
    for call, cause in [
        (lambda: form.decode(values), "break a constraint"),
        (lambda: form.decode(values[1:]), "one per column"),
        (lambda: model.formulate("heuristic"), "no MILP"),
        (lambda: model.formulate(radius=-1), "radius"),
    ]:
        with pytest.raises(pwacore.InputError, match=cause):
            call()
