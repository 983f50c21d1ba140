import numpy as np
import pytest

import pwacore
from pwacore import datasets


@pytest.mark.parametrize("size", [5, 10, 20])
@pytest.mark.parametrize(
    ("name", "regions", "twisted"),
    [("scene1", 24, 0), ("scene2", 4, 1), ("scene2flat", 4, 0), ("scene3", 5, 0)],
)
def test_the_true_regions_are_planes_but_for_the_twisted_patch(name, regions, twisted, size):
    y, labels = datasets.scene(name, size=size)
    assert y.shape == labels.shape == (4 * size, 6 * size)
    assert list(dict.fromkeys(labels.ravel())) == list(range(labels.max() + 1))
    assert labels.max() + 1 == regions
    bent = 0
    for label in range(regions):
        design = np.c_[np.argwhere(labels == label), np.ones((labels == label).sum())]
        own = y[labels == label]
        bent += np.abs(design @ np.linalg.lstsq(design, own)[0] - own).max() > 1e-9
    assert bent == twisted


def test_values_follow_the_formulas():
    assert datasets.scene("scene1")[0][[0, 0, 5], [1, 5, 5]] == pytest.approx([0.694, 0.32, 0.67])
    assert datasets.scene("scene2")[0][[1, 5, 15], [2, 22, 5]] == pytest.approx([0.08, 0.904, 0.7])
    assert datasets.scene("scene2flat")[0][5, 22] == pytest.approx(0.79)
    assert datasets.scene("scene3")[0][[4, 11, 19], [5, 22, 29]] == pytest.approx([0.46, 0.36, 0.5])


def test_noise_is_seeded_and_clipped():
    clean, labels = datasets.scene("scene3")
    noisy, same = datasets.scene("scene3", noise=0.3)
    draw = np.random.RandomState(23).normal(size=clean.shape)
    assert np.array_equal(noisy, np.clip(clean + 0.3 * draw, 0, 1))
    assert (noisy.min(), noisy.max()) == (0, 1)
    assert np.array_equal(labels, same)
    assert not np.array_equal(noisy, datasets.scene("scene3", noise=0.3, seed=0)[0])


@pytest.mark.parametrize("name", datasets.SCENES)
def test_the_smallest_scene_exists(name):
    assert datasets.scene(name, size=np.int8(1))[0].shape == (4, 6)


def test_the_motorcycle_has_holes_as_nan():
    full = datasets.motorcycle()
    assert (full.shape, full.dtype) == ((500, 741), np.float64)
    assert 0.01 < np.isnan(full).mean() < 0.2
    assert 0 < np.nanmin(full) < np.nanmax(full) < 100
    assert np.array_equal(datasets.motorcycle(step=7), full[::7, ::7], equal_nan=True)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("scene9", {}, "scene1, scene2"),
        (["scene1"], {}, "unknown scene"),
        ("scene1", {"size": 0}, "size"),
        ("scene1", {"size": 2.5}, "size"),
        ("scene1", {"noise": -1}, "noise"),
        ("scene1", {"seed": -1}, "seed"),
        ("scene1", {"seed": 2**32}, "seed"),
    ],
)
def test_bad_options_are_named(name, options, cause):
    with pytest.raises(pwacore.InputError, match=cause):
        datasets.scene(name, **options)
