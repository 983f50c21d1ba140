import numpy as np
import pytest
from oracles import GRID, GRID_3D, KING, KNIGHT, Instance
from problems import problem_of, unit_of
from random_inputs import patchwork

import pwacore
from pwacore import datasets
from pwacore.graph.components import group
from pwacore.graph.contraction import merge
from pwacore.heuristics.merging.boundaries import ACTIVE, MergingProblem
from pwacore.heuristics.merging.heuristic import _POLISH, Merging
from pwacore.heuristics.merging.refitting import refit
from pwacore.heuristics.merging.rounds import State
from pwacore.heuristics.merging.sweeps import sweep
from pwacore.problem.partition import fit_partition
from pwacore.regression.summaries import ERROR, LEVEL, MASS, SLOPE, row_length
from pwacore.solving.budget import Budget


def quick(y, **options):
    return pwacore.fit(y, strategy="heuristic", **options)


def objective_of(y, labels, **options):
    model = pwacore.GridModel(y, **options)
    return fit_partition(problem_of(model), labels.ravel()).objective * unit_of(model)


@pytest.fixture(scope="module")
def motorcycle():
    return datasets.motorcycle(step=2)


@pytest.mark.parametrize("name", ["scene1", "scene2flat", "scene3"])
@pytest.mark.parametrize("size", [5, 20])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_the_fit_is_as_good_as_the_true_regions(name, size, noise):
    y, truth = datasets.scene(name, size=size, noise=noise, seed=size)
    result = quick(y, penalty=0.08)
    slack = 0.002 if size == 5 and noise else 1e-9  # tiny regions can fit their noise
    assert result.objective <= objective_of(y, truth, penalty=0.08) * (1 + slack)


def test_a_full_size_map_meets_its_objective():
    assert pwacore.fit(datasets.motorcycle(), penalty=1).objective <= 32675


def test_flips_and_transposition_change_little(motorcycle):
    objectives = [
        quick(flip(motorcycle), penalty=1).objective
        for flip in (np.asarray, np.flipud, np.fliplr, np.transpose)
    ]
    assert max(objectives) <= 1.01 * min(objectives)


@pytest.mark.parametrize("stencil", ["grid", "king"])
@pytest.mark.slow
def test_the_number_of_threads_changes_nothing(motorcycle, stencil):
    one, many = (quick(motorcycle, stencil=stencil, threads=count) for count in (1, 5))
    assert np.array_equal(one.labels, many.labels)
    assert np.array_equal(one.fitted, many.fitted, equal_nan=True)


def test_terraces_merge_although_no_two_of_them_gain_by_it():
    terraces = np.tile(np.arange(240) // 20, (30, 1))
    two = terraces[:, :40]
    assert objective_of(two, two, penalty=6.5) < objective_of(two, 0 * two, penalty=6.5)
    assert quick(two, penalty=6.5).n_regions == 2
    assert quick(terraces, penalty=6.5).n_regions == 1


def test_a_start_that_lacks_a_boundary_is_split():
    y = np.abs(np.indices((40, 60))[1] - 21.0)
    problem = problem_of(y, penalty=1)
    whole = np.zeros(y.size, np.int32)
    merging = Merging(problem)
    refined = fit_partition(problem, merging._refine(whole.copy(), _POLISH, Budget()))
    assert refined.objective < 0.5 * fit_partition(problem, whole).objective


@pytest.mark.parametrize("planar", [True, False])
@pytest.mark.parametrize(
    ("shape", "offsets"),
    [
        ((60,), ((1,),)),
        ((9, 11), GRID),
        ((9, 11), KING),
        ((9, 11), KNIGHT),
        ((9, 11), ((0, -1), (-2, 1))),
        ((1, 7), GRID),
        ((4, 5, 4), GRID_3D),
    ],
)
def test_any_stencil_with_holes_weights_and_channels(shape, offsets, planar):
    rng = np.random.default_rng(len(offsets))
    side = np.indices(shape).sum(axis=0) > sum(shape) / 2
    y = np.stack([side, 2.0 * ~side]) + 0.05 * rng.normal(size=(2, *shape))
    y[0][rng.random(shape) < 0.1] = np.nan
    options = {"planar": planar, "weights": rng.uniform(0.5, 2, shape), "channel_axis": 0}
    result = quick(y, stencil=offsets, penalty=0.2, **options)
    instance = Instance(y, offsets, 0.2, **options)
    instance.check(result)
    sides = [frozenset(p for p in instance.points if side[p] == which) for which in (0, 1)]
    assert result.objective <= 1.02 * instance.cost([part for part in sides if part])


def test_a_boundary_in_one_channel_cuts_all():
    y = np.random.default_rng(0).normal(0, 0.02, (50, 70, 3))
    y[20:, :, 0] += 1
    y[:, 30:, 2] += 1
    rows, columns = np.indices(y.shape[:2])
    assert np.array_equal(quick(y, channel_axis=-1).labels, 2 * (rows >= 20) + (columns >= 30))


def test_a_ball_in_a_volume():
    z, rows, columns = np.indices((24, 40, 40))
    ball = (z - 12) ** 2 + (rows - 20) ** 2 + (columns - 18) ** 2 < 100
    noise = np.random.default_rng(0).normal(0, 0.03, ball.shape)
    result = pwacore.fit(np.where(ball, 1 + 0.02 * z, -0.01 * rows) + noise)
    assert np.array_equal(result.labels, ball)
    assert result.planes[:, 1:] == pytest.approx(np.array([[0, -0.01, 0], [0.02, 0, 0]]), abs=1e-3)


def test_a_patch_of_little_weight_is_not_worth_a_region():
    y, weights = np.zeros((30, 30)), np.ones((30, 30))
    y[5:10, 5:10] = y[20:25, 20:25] = 1
    weights[20:25, 20:25] = 0.01
    labels = quick(y, weights=weights, penalty=0.2).labels
    assert np.array_equal(labels, y * (weights == 1))


def test_one_wild_value_does_not_disturb_the_rest():
    y, truth = datasets.scene("scene3", size=10, noise=0.01)
    y[0, 0] = -3.4e38
    assert np.array_equal(quick(y, penalty=0.05).labels.ravel()[1:], truth.ravel()[1:] + 1)


def test_extreme_penalties():
    y = np.random.default_rng(0).normal(size=(20, 30))
    assert quick(y, penalty=0).objective == pytest.approx(0, abs=1e-9)
    assert quick(y, penalty=1e300).n_regions == 1


def test_a_proposal_is_no_worse_than_the_best_fit_and_leaves_it_alone():
    y, truth = datasets.scene("scene2", size=8, noise=0.03)
    problem = problem_of(pwacore.KingModel(y, penalty=pwacore.LinePenalty(0.1, 0.2)))
    merging, best = Merging(problem), fit_partition(problem, truth.ravel())
    for _ in range(2):
        before = best.labels.copy()
        proposed = fit_partition(problem, merging.propose(best, Budget()))
        assert np.array_equal(best.labels, before)
        assert proposed.objective <= best.objective * (1 + 1e-9)
        best = proposed


def test_without_time_nothing_is_merged(motorcycle, monkeypatch):
    problem = problem_of(motorcycle, penalty=1)
    for module in ("seeds", "rounds"):
        monkeypatch.setattr(f"pwacore.heuristics.merging.{module}.merge", None)
    labels = Merging(problem).propose(None, Budget(0))
    assert labels.shape == (problem.lattice.size,)


def test_with_little_time_the_last_round_comes_early(motorcycle, monkeypatch):
    class Ticking(Budget):
        """Every round takes a second, and there are three."""

        spent = property(lambda self: len(worths))
        remaining = property(lambda self: 3 - len(worths))

    worths, merge = [], State.merge
    monkeypatch.setattr(State, "merge", lambda *a: (merge(*a), worths.append(a[2])))
    Merging(problem_of(motorcycle, penalty=1)).propose(None, Ticking())
    assert len(worths) == 2
    assert worths[0] < worths[1] == 1


@pytest.mark.parametrize("noise", [0, 0.002])
@pytest.mark.parametrize("size", [40, 64])
def test_no_strip_is_left_along_a_crease(size, noise):
    i, j = np.indices((size, size)) - (size - 1) / 2
    roofs = [j, -j], [i, -i], [j - 0.3, 0.2 - 0.6 * j], [i + j + 0.5, -i - j - 0.5]
    for faces in [*roofs, [j, -j, i - 5, -i - 5]]:
        y = 20 - np.max(faces, axis=0) / 4 + np.random.default_rng(0).normal(0, noise, i.shape)
        assert pwacore.fit(y, penalty=0.093, strategy="heuristic").n_regions == len(faces)


def test_more_time_never_gives_a_much_worse_fit(monkeypatch):
    class Working(Budget):
        """A second passes for each sample that is merged."""

        done = 0
        spent = property(lambda self: Working.done)
        remaining = property(lambda self: max(limit - Working.done, 0))

    def counted(trial, *others):
        Working.done += len(trial)
        return merge(trial, *others)

    for module in ("seeds", "rounds"):
        monkeypatch.setattr(f"pwacore.heuristics.merging.{module}.merge", counted)
    y = patchwork(0, (320, 320), noise=0.1)
    problem, objectives = problem_of(y, penalty=0.4), []
    for limit in y.size * np.array([0, 0.1, 0.5, 0.9, 1.01, 1.5, 3, 100]):  # noqa: B007
        Working.done = 0
        objectives.append(
            fit_partition(problem, Merging(problem).propose(None, Working())).objective
        )
    assert (objectives <= 1.1 * np.minimum.accumulate(objectives)).all()


def test_refitting_approaches_the_least_absolute_error():
    rng = np.random.default_rng(0)
    y = 0.02 * np.indices((8, 8))[0] + 0.1 * rng.standard_t(2, (8, 8))
    problem = problem_of(y, penalty=1, weights=rng.uniform(0.5, 2, y.shape))
    graph, labels = MergingProblem(problem), np.zeros(y.size, np.int32)
    table = np.zeros((1, row_length(2)))
    refit(table, 0, 1, *group(labels), *graph.samples, 8, graph.axes)
    least = fit_partition(problem, labels).objective
    assert table[0, MASS] == pytest.approx(problem.weights.sum())
    assert least * (1 - 1e-9) <= table[0, ERROR] <= least * 1.005


@pytest.mark.parametrize("stencil", [pwacore.GridModel, pwacore.KingModel])
def test_a_sweep_never_raises_the_objective(stencil):
    rng = np.random.default_rng(1)
    y = np.where(rng.random((25, 30)) < 0.1, np.nan, rng.normal(size=(25, 30)))
    problem = problem_of(stencil(y, penalty=pwacore.LinePenalty(0.1)))
    graph, size = MergingProblem(problem), problem.lattice.size
    table = np.zeros((12, row_length(2)))
    table[:, LEVEL], table[:, SLOPE : SLOPE + 2] = rng.normal(0, 0.3, 12), rng.normal(0, 0.01, 2)
    labels = rng.integers(0, 12, size, np.int32)

    def objective():
        rows = table[labels]
        fitted = rows[:, LEVEL] + (rows[:, SLOPE : SLOPE + 2] * problem.lattice.points).sum(axis=1)
        return problem.evaluate(labels, fitted[:, None]).objective

    tolls = np.zeros(12, np.float32)
    data = graph.unit, tolls, table, graph.neighbours, graph.penalties, *graph.samples, graph.axes
    objectives = [objective()]
    for onward in range(graph.neighbours.shape[1]):
        sweep(labels, np.full(size, ACTIVE, np.uint32), 0, size, onward, *data)
        objectives.append(objective())
    assert (np.diff(objectives) <= 1e-6 * objectives[0]).all()
    assert objectives[-1] < 0.7 * objectives[0]
