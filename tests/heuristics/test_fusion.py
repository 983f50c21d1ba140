import itertools

import numpy as np
import pytest
from problems import problem_of

import pwacore
from pwacore.heuristics.fusion import RegionFusion
from pwacore.plugins import Budget
from pwacore.problem.partition import fit_partition


def fuse(y, seconds=np.inf, kind=pwacore.GridModel, **options):
    """Connected labels in scan order, one for each sample."""
    problem = problem_of(kind(y, penalty=1, **options))
    return problem.lattice.connect(RegionFusion(problem).propose(None, Budget(seconds)))


@pytest.mark.parametrize("size", [5, 10])
def test_the_clean_checkerboard_is_recovered(size):
    y, truth = pwacore.datasets.scene("scene1", size=size)
    assert np.array_equal(fuse(y), truth.ravel())


def test_with_noise_the_start_is_still_far_better_than_none():
    y, _ = pwacore.datasets.scene("scene1", size=10, noise=0.001)
    options = {"penalty": pwacore.LinePenalty(0.5, floor=0.2), "planar": False}
    problem = problem_of(y, **options)
    assert fit_partition(problem, fuse(y)).objective < 0.5 * problem.trivial_fit().objective


@pytest.mark.parametrize(("step", "merged"), [(0.199, True), (0.201, False)])
def test_two_level_samples_merge_up_to_the_last_threshold(step, merged):
    """`1 · 1 · step² ≤ 0.02 · 1 · (1 + 1)`, in data of range 1."""
    first, second, _ = fuse([[0, step, np.nan, 1]])
    assert (first == second) == merged


@pytest.mark.parametrize(("scale", "offset"), [(2.0**-20, 0), (2.0**20, 0), (1, 64)])
def test_units_do_not_matter(scale, offset):
    y, _ = pwacore.datasets.scene("scene3", noise=0.005)
    assert np.array_equal(fuse(scale * y + offset), fuse(y))


@pytest.mark.parametrize("shape", [(12,), (6, 8), (4, 5, 6)])
@pytest.mark.parametrize("kind", [pwacore.GridModel, pwacore.KingModel])
def test_a_step_between_two_slopes_is_found_in_any_dimension(shape, kind):
    points = np.indices(shape)
    high = points[-1] >= 3
    y = np.where(high, 9 - 0.1 * points[0], 0.2 * points.sum(axis=0))
    assert np.array_equal(fuse(y, kind=kind), high.ravel())


def test_any_channel_can_part_two_regions():
    i, j = np.indices((8, 8))
    y = np.stack([i >= 4, j >= 4])
    assert np.array_equal(fuse(y, channel_axis=0), (2 * y[0] + y[1]).ravel())


def test_a_sample_takes_the_plane_of_its_best_block_or_starts_level():
    rng = np.random.default_rng(1)
    y = np.where(rng.random((7, 8)) < 0.25, np.nan, rng.random((7, 8)))
    problem = problem_of(y)
    planes = RegionFusion(problem)._block_planes(y[np.isfinite(y)][:, None])
    alone = 0
    for (i, j), plane in zip(problem.lattice.points, planes[..., 0], strict=True):
        choices = [(np.inf, [y[i, j], 0, 0])]
        for top, left in itertools.product({max(i - 1, 0), min(i, 5)}, {max(j - 1, 0), min(j, 6)}):
            block = y[top : top + 2, left : left + 2].ravel()
            if np.isfinite(block).all():
                design = [[1, top + a, left + b] for a in (0, 1) for b in (0, 1)]
                fitted, error, *_ = np.linalg.lstsq(design, block)
                choices.append((error[0], fitted.tolist()))
        alone += len(choices) == 1
        assert plane == pytest.approx(min(choices)[1])
    assert 0 < alone < len(planes)


@pytest.mark.parametrize("y", [[5.0], np.ones((4, 4)), np.ones((1, 6)), np.ones((6, 1))])
def test_constant_data_is_one_region(y):
    assert not fuse(y).any()


def test_with_no_time_nothing_is_merged():
    assert fuse(np.ones((4, 4)), seconds=0).tolist() == list(range(16))
