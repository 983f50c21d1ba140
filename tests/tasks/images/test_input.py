import dataclasses

import numpy as np
import oracles
import pytest

import pwacore

Y = np.array([[0, 1, 2, 90], [0, 1, 2, 90], [5, 1, 2, 90]])
STRATEGIES = ["MPH-4", "heuristic", "exact"]


@pytest.mark.parametrize(
    ("y", "options", "cause"),
    [
        ([], {}, "empty"),
        (np.zeros((3, 0)), {}, "empty"),
        (3.0, {}, "single number"),
        ([np.nan, np.inf], {}, "every sample is missing"),
        (np.ma.masked_all((2, 2)), {}, "every sample is missing"),
        (Y, {"mask": Y < 0}, "every sample is missing"),
        (Y, {"weights": 0 * Y}, "every sample is missing"),
        (Y * 1j, {}, "complex"),
        (["a", "b"], {}, "numeric"),
        ("1 2 3", {}, "numeric"),
        ({"a": 1}, {}, "numeric"),
        (np.array(["2020-01-01"], "datetime64[D]"), {}, "numeric"),
        ([[1, 2], [3]], {}, "rectangular"),
        ([-1e308, 1e308, 0], {}, "range of y"),
        (Y, {"mask": np.ones((4, 3), bool)}, r"mask has shape \(4, 3\)"),
        (Y, {"weights": np.ones(4)}, r"weights has shape \(4,\)"),
        (Y, {"start": np.zeros((2, 2))}, r"start has shape \(2, 2\)"),
        (Y, {"start": Y + 0.5}, "integer labels"),
        (Y, {"weights": Y - 1}, "weights must not be negative"),
        (Y, {"weights": np.full(Y.shape, np.nan)}, "weights must be finite"),
        (Y, {"penalty": -1}, "penalty must not be negative"),
        (Y, {"penalty": np.nan}, "penalty must be a finite number"),
        (Y, {"penalty": np.inf}, "penalty must be a finite number"),
        (Y, {"penalty": "1"}, "penalty must be a finite number"),
        (Y, {"planar": "no"}, "planar"),
        (Y, {"channel_axis": 2}, "channel_axis"),
        (Y[0], {"channel_axis": 0}, "channel_axis"),
        (Y, {"stencil": "queen"}, "'grid', 'king'"),
        (Y, {"stencil": []}, "at least one offset"),
        (Y, {"stencil": 4}, "sequence of tuples"),
        (Y, {"stencil": [(0, 1), (0, 0)]}, "zero"),
        (Y, {"stencil": [(0, 1), (0, 1)]}, "repeated"),
        (Y, {"stencil": [(1, -1), (-1, 1)]}, "repeated"),
        (Y, {"stencil": [(0, 0.5)]}, "integers"),
        (Y, {"stencil": [(0, 0, 1)]}, "2 axes"),
        (Y, {"backend": "glpk"}, "cbc, cplex, gurobi, highs, scip"),
        (Y, {"backend": "glpk", "strategy": "heuristic"}, "unknown backend"),
        (Y, {"backend": dict}, "subclass of Backend"),
        (Y, {"strategy": "best"}, "exact, heuristic, MP, MPH"),
        (Y, {"time_limit": -1}, "time_limit"),
        (Y, {"time_limit": np.nan}, "time_limit"),
        (Y, {"threads": 0}, "threads"),
        (Y, {"gap": -0.1}, "gap"),
        (Y, {"progress": "yes"}, "progress"),
        ([0, 0, 0, 10, 10, 10], {"penalty": 0.5, "big_m": 2}, "could cut off the optimum"),
    ],
)
def test_bad_input_names_its_cause(y, options, cause):
    with pytest.raises(pwacore.InputError, match=cause):
        pwacore.fit(y, **options)


def test_other_mistakes_name_their_cause():
    with pytest.raises(pwacore.InputError, match="xi must not be negative"):
        pwacore.LinePenalty(-1)
    with pytest.raises(pwacore.InputError, match="fit takes arrays"):
        pwacore.solve(Y)
    with pytest.raises(pwacore.InputError, match="initial_cycles"):
        pwacore.Strategy(initial_cycles=3)
    with pytest.raises(pwacore.InputError, match="unknown heuristic 'luck'"):
        pwacore.fit(Y, strategy=pwacore.Strategy(heuristics="luck"))
    with pytest.raises(TypeError, match="offsets"):
        pwacore.FittingModel(Y)
    assert issubclass(pwacore.InputError, ValueError)
    assert issubclass(pwacore.InputError, pwacore.PwaError)


@pytest.mark.parametrize("big_m", [12.5, 20, 1000])
def test_a_big_m_is_accepted_from_twice_the_range_or_where_it_is_shown_valid(big_m):
    result = pwacore.fit([0, 0, 0, 10, 10, 10], penalty=0.1, big_m=big_m, strategy="MP")
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.1))


def read_only(array):
    array = np.array(array, float)
    array.flags.writeable = False
    return array


FORMS = {
    "list": Y.tolist(),
    **{dtype: Y.astype(dtype) for dtype in ("u1", "i1", "u2", "u8", "f2", "f4", ">f8", "O")},
    "read-only": read_only(Y),
    "fortran": np.asfortranarray(Y, float),
    "strided": np.repeat(Y[::-1], 2, axis=1).astype(float)[::-1, ::2],
    "masked": np.ma.masked_array(Y),
}


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_an_array_gives_the_same_fit(form):
    result = pwacore.fit(FORMS[form], penalty=3, strategy="MPH-4")
    oracles.Instance(Y, oracles.GRID, 3).check(result)
    assert (result.status, result.objective) == ("optimal", pytest.approx(14))
    assert result.fitted.dtype == np.float64


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("planar", [True, False])
@pytest.mark.parametrize(
    "y",
    [
        [7],
        [[7]],
        [1, 5],
        [[0, 1, 2, 9, 9, 9]],
        [[0], [1], [2], [9], [9], [9]],
        np.zeros((2, 3)),
        np.full((2, 3), 1e15 / 3),
        np.eye(2, 3, dtype=bool),
        [[1, np.nan, 3], [np.nan, 4, np.nan]],
        [[0, 1, 9, np.nan, 5], [0, 1, 9, np.inf, 2]],
        np.arange(8).reshape(2, 1, 2, 2) ** 2,
    ],
    ids=lambda y: "x".join(map(str, np.shape(y))),
)
@pytest.mark.slow
def test_degenerate_domains_are_fitted(y, planar, strategy):
    result = pwacore.fit(y, penalty=0.5, planar=planar, strategy=strategy)
    instance = oracles.Instance(y, np.eye(np.ndim(y), dtype=int).tolist(), 0.5, planar=planar)
    (instance.check if strategy == "heuristic" else instance.check_optimal)(result)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("y", [[7], np.zeros((3, 3)), [[1, np.nan], [np.nan, 2]], [1, 5]])
def test_a_penalty_can_be_chosen_where_there_is_nothing_to_go_by(y, strategy):
    result = pwacore.fit(y, strategy=strategy)
    assert 0 < result.penalty < np.inf
    assert result.objective <= (result.penalty if strategy == "heuristic" else 1e-12)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(("penalty", "objective"), [(0, 0), (1e-300, 0), (1e12, 6), (1e300, 6)])
def test_extreme_penalties(penalty, objective, strategy):
    result = pwacore.fit([[0, 0, 0], [0, 6, 0], [0, 0, 0]], penalty=penalty, strategy=strategy)
    assert result.objective == pytest.approx(objective)
    assert result.status == "optimal" or strategy == "heuristic"


def test_every_way_to_say_missing_means_the_same():
    hole = Y == 5
    results = [
        pwacore.fit(y, penalty=3, strategy="MPH-4", **options)
        for y, options in [
            (np.where(hole, np.nan, Y), {}),
            (np.where(hole, -np.inf, Y), {}),
            (np.where(hole, None, Y).tolist(), {}),
            (np.ma.masked_array(Y, hole), {}),
            (np.where(hole, 1e308, Y), {"mask": ~hole}),
            (Y, {"weights": 1.0 - hole}),
        ]
    ]
    for result in results:
        assert np.array_equal(result.labels == -1, hole)
        assert np.array_equal(np.isnan(result.fitted), hole)
        assert result.objective == pytest.approx(9)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_input_is_neither_changed_nor_shared(strategy):
    given = {"y": Y + 0.5, "mask": Y != 5, "weights": Y + 1.0, "start": Y.astype(np.int32)}
    copies = {name: array.copy() for name, array in given.items()}
    result = pwacore.fit(**given, penalty=3, strategy=strategy)
    for name, array in given.items():
        assert np.array_equal(array, copies[name])
        for field in dataclasses.fields(result):
            held = getattr(result, field.name)
            assert not (isinstance(held, np.ndarray) and np.shares_memory(held, array))
