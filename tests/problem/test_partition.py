import numpy as np
import oracles
import pytest
from problems import problem_of, unit_of
from scipy import sparse
from scipy.ndimage import gaussian_filter
from scipy.optimize import linprog

import pwacore
from pwacore.problem.partition import combine, fit_partition, fit_regions

STENCILS = [
    oracles.GRID,
    oracles.KING,
    oracles.KNIGHT,
    oracles.GRID_3D,
    ((0, 1),),
    ((0, 2), (1, 1)),
]


def ragged_case(seed, offsets, planar):
    rng = np.random.default_rng(seed)
    shape = (9, 11) if len(offsets[0]) == 2 else (4, 5, 5)
    y = rng.integers(0, 3, (*shape, 2)) + (seed % 2) * rng.normal(size=(*shape, 2))
    weights = rng.choice([0, 1, 1, 1, 1, 1, 1, 2.5], shape)
    options = {"planar": planar, "weights": weights, "channel_axis": -1}
    model = type("Model", (pwacore.FittingModel,), {"offsets": offsets})(y, penalty=0.3, **options)
    draws = [gaussian_filter(rng.normal(size=shape), 1.5)[weights > 0] > 0 for _ in range(2)]
    return model, oracles.Instance(y, offsets, 0.3, **options), draws


@pytest.mark.parametrize("offsets", STENCILS)
@pytest.mark.parametrize("planar", [True, False])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_fit_of_a_partition_and_its_bound_match_a_linear_programme(offsets, planar, seed):
    model, instance, (labels, _) = ragged_case(seed, offsets, planar)
    problem, unit = problem_of(model), unit_of(model)
    fit = fit_partition(problem, labels)
    regions = [
        frozenset(point for point, own in zip(instance.points, fit.labels, strict=True) if own == k)
        for k in range(fit.labels.max() + 1)
    ]
    assert fit.objective * unit == pytest.approx(instance.cost(regions), rel=1e-8)
    bounds = fit_regions(problem, fit.labels)[1]
    assert bounds == pytest.approx(np.bincount(fit.labels, problem.errors(fit.fitted)), abs=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_combining_takes_the_better_fit_of_each_area(seed):
    model, _, draws = ragged_case(seed, oracles.GRID, planar=True)
    problem = problem_of(model)
    left = problem.lattice.points[:, 1] < 5
    choices = [
        fit_partition(problem, np.where(left, draws[a], 2 + draws[b]))
        for a, b in [(0, 1), (1, 0), (0, 0), (1, 1)]
    ]
    combined = combine(problem, choices[0], choices[1])
    assert combined.objective <= min(fit.objective for fit in choices) + 1e-12
    assert combined.objective == pytest.approx(fit_partition(problem, combined.labels).objective)


@pytest.mark.parametrize("seed", [6, 7])
def test_the_bound_holds_on_large_ragged_regions(seed):
    """Around scattered holes rounding grows until it looks like a bend, and hides some freedom."""
    rng = np.random.default_rng(seed)
    y, mask = rng.normal(size=(40, 40)), rng.random((40, 40)) < 0.82
    problem = problem_of(y, mask=mask, penalty=1, planar=False)
    bends = sparse.csr_array(oracles.bend_matrix(list(map(tuple, np.argwhere(mask))), oracles.GRID))
    least = linprog(
        np.tile(problem.weights, 2),
        A_eq=sparse.hstack([bends, -bends]),
        b_eq=-bends @ problem.values[:, 0],
    ).fun
    labels = problem.lattice.connect(np.zeros(mask.sum(), np.int32))
    fitted, bounds = fit_regions(problem, labels)
    assert np.abs(bends @ fitted).max() < 1e-9
    assert bounds.sum() <= least * (1 + 1e-6)
