"""Edge weights, fixed edges and rows, against every partition of tiny inputs."""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pytest
from exact_oracle import ExactInstance
from oracles import CHAIN, GRID, KING
from random_inputs import patchwork
from scipy import ndimage, sparse

import pwacore
from pwacore import Strategy
from pwacore.model.guides import guide_weights, zone_cuts
from pwacore.plugins import Rows, Separator
from pwacore.runtime.errors import Infeasible

BACKENDS = [name for name, installed in pwacore.available_backends().items() if installed]
LAYOUTS = [((2, 4), GRID), ((2, 3), KING), ((3, 3), GRID), ((7,), CHAIN)]
STRATEGIES = [
    "exact",
    "milp",
    Strategy.named("MP"),
    Strategy(heuristics=(), local_search=()),
    Strategy.named("MPH-4"),
]


@functools.cache
def case(seed):
    """`(y, offsets, options, rows, oracle)`."""
    random = np.random.default_rng(seed)
    shape, offsets = LAYOUTS[seed % 4]
    y = random.integers(0, 5, shape) + random.normal(0, 0.3, shape) * (random.random() < 0.7)
    if shape == (3, 3):
        y[0, 2] = np.nan
    per_edge = (len(offsets), *shape)
    options = {
        "penalty": float(random.choice([0.05, 0.3, 1])),
        "planar": seed % 8 < 4,
        "weights": random.choice([0.2, 1, 5], shape) if random.random() < 0.3 else None,
        "edge_weights": random.choice([0, 0.3, 1, 1, 4], per_edge),
        "must_cut": random.random(per_edge) < random.choice([0, 0.15, 0.3]),
        "must_join": random.random(per_edge) < random.choice([0, 0.2, 0.5]),
    }
    options["must_join"] &= ~options["must_cut"]
    rows, edges = None, len(ExactInstance(y, offsets, penalty=1).edges)
    if seed % 3:
        count = random.integers(1, 3)
        matrix = random.choice([[0, 1, 1], [-1, 0, 0, 1, 2]][seed % 3 - 1], (count, edges))
        upper = random.integers(0, 6, count)
        rows = matrix, upper - random.choice([0, 1, np.inf], count), upper
    return y, offsets, options, rows, ExactInstance(y, offsets, rows=rows, **options)


def model_of(seed):
    y, offsets, options, rows, _ = case(seed)
    model = type("Model", (pwacore.FittingModel,), {"offsets": offsets})(y, **options)
    if rows is not None:
        model.constrain(*rows)
    return model


SEEDS = range(24)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_every_backend_proves_the_constrained_optimum_or_that_there_is_none(seed):
    oracle = case(seed)[-1]
    for turn, backend in enumerate(BACKENDS):
        how = {"strategy": STRATEGIES[(seed + turn) % 5], "backend": backend, "threads": 1}
        if oracle.optimum is None:
            with pytest.raises(Infeasible):
                pwacore.solve(model_of(seed), **how)
        else:
            result = pwacore.solve(model_of(seed), **how)
            oracle.check(result)
            assert result.status == "optimal"
            assert result.objective == pytest.approx(float(oracle.optimum), rel=1.1e-4, abs=1e-9)


def test_the_cases_hold_infeasible_ones_and_constraints_that_bind():
    assert 3 <= sum(case(seed)[-1].optimum is None for seed in SEEDS) < len(SEEDS) / 2
    binding = 0
    for y, offsets, options, rows, oracle in map(case, SEEDS):
        if rows is not None and oracle.optimum is not None:
            binding += oracle.optimum > ExactInstance(y, offsets, **options).optimum
    assert binding >= 2


@pytest.mark.parametrize("heuristic", ["merging", "quick-merging", "fusion", "annealing"])
@pytest.mark.slow
def test_a_heuristic_and_the_line_bound_keep_to_fixed_edges(heuristic):
    strategy = Strategy(heuristics=[heuristic], local_search=(), milp=False, knots=False)
    for seed in SEEDS[::3]:
        if (oracle := case(seed)[-1]).optimum is not None:
            oracle.check(pwacore.solve(model_of(seed), strategy=strategy, time_limit=0.2))


def test_the_line_bound_uses_fixed_edges_and_their_weights():
    must_cut, must_join = np.zeros((2, 2, 6, 8), bool)
    must_cut[0, :, 3], must_join[0, :, 5:] = True, True
    y = np.tile([0.0, 0, 0, 0, 0, 0, 0, 9], (6, 1))
    result = pwacore.fit(
        y,
        penalty=1,
        edge_weights=[0.5, 100],
        must_cut=must_cut,
        must_join=must_join,
        strategy=Strategy(milp=False),
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(6 * (0.5 + 0.5 + 4.5)))


def cuts_of(labels):
    return zone_cuts(labels, labels.shape)


@pytest.mark.parametrize("kind", ["zones", "slits", "joins", "all"])
def test_the_heuristic_keeps_to_constraints_at_little_cost_beyond_one_tile(kind):
    y, random = patchwork(1, (150, 200)), np.random.default_rng(0)
    free = pwacore.fit(y, penalty=0.3)
    cut, inner = cuts_of(free.labels), ~cuts_of(free.labels)
    options = {
        "zones": {"must_cut": cut},
        "slits": {"must_cut": cut & (random.random(cut.shape) < 0.3)},
        "joins": {"must_join": inner & (random.random(cut.shape) < 0.3)},
        "all": {"must_cut": cut, "must_join": inner},
    }[kind]
    result = pwacore.fit(y, penalty=0.3, **options)
    assert not (options.get("must_cut", False) & ~cuts_of(result.labels)).any()
    assert not (options.get("must_join", False) & cuts_of(result.labels)).any()
    assert result.objective <= 1.02 * free.objective


def test_constraints_that_contradict_the_data_hold_too():
    y, random = patchwork(2, (90, 110)), np.random.default_rng(1)
    zones = ndimage.gaussian_filter(random.normal(size=y.shape), 3) > 0
    chance = random.random((2, *y.shape))
    must_cut, must_join = cuts_of(zones) & (chance < 0.2), ~cuts_of(zones) & (chance < 0.4)
    how = {"penalty": 0.3, "must_cut": must_cut, "must_join": must_join, "strategy": "heuristic"}
    result = pwacore.fit(y, **how)
    assert not (must_cut & ~cuts_of(result.labels)).any()
    assert not (must_join & cuts_of(result.labels)).any()
    how["strategy"] = Strategy(heuristics=(), local_search=(), line_bound=False, milp=False)
    assert result.objective < 0.5 * pwacore.fit(y, start=zones, **how).objective


@pytest.mark.slow
def test_a_limit_on_the_boundary_gets_a_good_fit_even_if_the_solver_has_no_time():
    y = patchwork(3, (24, 30))
    free, model = (
        pwacore.fit(y, penalty=0.02, strategy="heuristic"),
        pwacore.GridModel(y, penalty=0.02),
    )
    model.constrain(sparse.csr_array(np.ones((1, len(model.edges)))), upper=100)
    result = pwacore.solve(model, time_limit=1.5)
    assert cuts_of(free.labels).sum() > 100 >= cuts_of(result.labels).sum() > 0
    assert result.objective < 2 * free.objective


@pytest.mark.parametrize("strategy", ["heuristic", Strategy(milp=False), "auto"])
@pytest.mark.slow
def test_rows_need_no_milp_and_work_at_any_size(strategy):
    y = np.kron([[0, 1, 6]], np.ones((400, 134)))
    model = pwacore.GridModel(y, penalty=0.1)
    model.constrain(np.ones(len(model.edges)), upper=400)
    result = pwacore.solve(model, strategy=strategy, gap=1)
    assert result.n_regions == 2
    assert result.objective <= y.size / 3 + 40


def test_no_time_to_find_a_fit_is_an_error_that_says_so():
    model = pwacore.GridModel(patchwork(0, (6, 6)), penalty=0.1)
    model.constrain(np.ones(len(model.edges)), lower=17, upper=17)
    with pytest.raises(pwacore.PwaError, match=r"no fit that meets.*time limit") as caught:
        pwacore.solve(model, time_limit=0)
    assert not isinstance(caught.value, Infeasible)
    assert caught.value.result is None


def test_a_side_constraint_in_a_separator_does_not_pass_in_silence():
    class NoCuts(Separator):
        def separate(self, cut, fitted):
            row = np.r_[np.ones(len(cut)), np.zeros(fitted.size)]
            return Rows.at_most(sparse.csr_array(row[None]), 0) if cut.any() else None

    strategy = replace(Strategy(), separation=["facets", NoCuts])
    with pytest.warns(pwacore.PwaWarning, match=r"NoCuts.*model.constrain"):
        pwacore.fit([[0, 0, 0, 9, 9, 9]] * 2, penalty=0.1, strategy=strategy)


def test_a_result_keeps_its_constraints_through_a_file(tmp_path):
    seed = next(s for s in SEEDS if case(s)[3] is not None and case(s)[-1].optimum is not None)
    _, _, options, (matrix, lower, upper), _ = case(seed)
    pwacore.solve(model_of(seed)).save(tmp_path / "a.npz")
    loaded = pwacore.load(tmp_path / "a.npz")
    for name in ("edge_weights", "must_cut", "must_join"):
        assert np.array_equal(getattr(loaded, name), options[name])
    row, edge, factor = loaded.constraint_entries.T
    assert np.array_equal(matrix[row.astype(int), edge.astype(int)], factor)
    assert len(factor) == np.count_nonzero(matrix)
    assert np.array_equal(loaded.constraint_limits, np.c_[lower, upper])


FLAGS = np.zeros((2, 2, 3), bool)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"edge_weights": np.ones((2, 3))}, r"needs \(2, 2, 3\).*each offset"),
        ({"edge_weights": [1, -1]}, "negative"),
        ({"edge_weights": [1, np.inf]}, "must_join"),
        ({"must_cut": [True, False]}, r"needs \(2, 2, 3\)"),
        ({"must_join": FLAGS + 2}, "True or False"),
        ({"must_cut": ~FLAGS, "must_join": ~FLAGS}, r"\(0, 0\) and \(0, 1\), but must_join"),
    ],
)
def test_bad_edge_options_name_their_cause(options, cause):
    with pytest.raises(pwacore.InputError, match=cause):
        pwacore.GridModel(np.zeros((2, 3)), **options)


def test_entries_with_no_edge_are_ignored():
    weights = np.array([[1, np.nan, -1, np.nan, np.nan]])
    joins = np.array([[0, 1, 1, 0, 1]], bool)
    result = pwacore.fit([0, 1, np.nan, 5, np.nan], edge_weights=weights, must_join=joins)
    assert (result.n_regions, result.objective) == (2, 0)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ((np.ones(3), 0, 1), "7 columns"),
        ((np.ones(7), None, None), "a lower limit"),
        ((np.ones((2, 7)), [0, 0, 0], None), "each of the 2 rows"),
        ((np.full(7, np.nan), 0, 1), "finite"),
        ((np.ones(7), 2, 1), "no number lies between"),
    ],
)
def test_bad_rows_name_their_cause_and_leave_the_model_alone(rows, cause):
    model = pwacore.GridModel(np.zeros((2, 3)), penalty=1)
    with pytest.raises(pwacore.InputError, match=cause):
        model.constrain(*rows)
    assert "constraints" not in repr(model)


def test_a_guide_puts_a_faint_boundary_where_it_shows_one():
    random, truth = np.random.default_rng(0), np.hypot(*(np.indices((60, 60)) - 30)) < 18
    y = 0.15 * truth + random.normal(0, 0.1, truth.shape)
    guide = 100 * truth[..., None] + random.normal(0, 3, (60, 60, 3))
    weights = guide_weights(guide, y.shape)
    assert np.allclose(weights, guide_weights(1e-9 * guide - 1e-7, y.shape))
    wrong = [
        (
            cuts_of(pwacore.fit(y, penalty=0.4, strategy="heuristic", edge_weights=w).labels)
            != cuts_of(truth)
        ).sum()
        for w in (None, weights)
    ]
    assert wrong[1] < 0.2 * wrong[0]


def test_zones_give_the_edges_between_different_values_on_any_stencil():
    zones = np.array([[1, 1, np.nan], [2, 1, np.nan]])
    cuts, model = zone_cuts(zones, (2, 3), "king"), pwacore.KingModel(np.zeros((2, 3)), penalty=1)
    names = np.nan_to_num(zones)
    expected = [(tuple(a), tuple(b - a)) for a, b in model.edges if names[*a] != names[*b]]
    found = [(tuple(p), model.offsets[k]) for k, *p in np.argwhere(cuts)]
    assert found == expected
    for function, shape in itertools.product((zone_cuts, guide_weights), [(3, 2), (2,)]):
        with pytest.raises(pwacore.InputError, match="but the samples have shape"):
            function(np.zeros((2, 30)), shape)
