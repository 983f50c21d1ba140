import numpy as np
import pytest
from frames import CAMERA, CLEAN, COLUMNS, FLOOR, ROWS, covering, frame

import pwacore
from pwacore import datasets, find_surfaces

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def room():
    return datasets.room(seed=2, shape=(240, 320))


@pytest.mark.parametrize("kind", ["white", "blurred", "sparse", "scan lines"])
@pytest.mark.parametrize("seed", range(3))
def test_a_wall_and_a_floor(kind, seed):
    depth = frame(kind, seed)
    found = find_surfaces(depth, CAMERA)
    assert found.n_surfaces == 2
    assert covering(np.where(depth > 0, FLOOR, -1), found.labels) > 0.97
    np.testing.assert_allclose(found.normals, [[0, 0, 1], [0, 1, 0]], atol=0.04)
    np.testing.assert_allclose(found.distances, [3000, 1000], rtol=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_room_is_covered_and_its_ball_left_out(seed):
    depth, truth = datasets.room(seed=seed)
    found = find_surfaces(depth)
    assert covering(truth, found.labels) > 0.96
    assert found.n_surfaces <= truth.max() + 3
    assert (found.labels[(truth < 0) & (depth > 0)] < 0).mean() > 0.8
    sizes = np.bincount(found.labels[found.labels >= 0])
    assert (np.diff(sizes) <= 0).all()
    assert sizes[-1] >= found.min_size
    assert (found.labels[depth == 0] == -1).all()


def test_a_crease_is_straight():
    labels = find_surfaces(frame("blurred")).labels
    assert np.ptp((labels == 1).argmax(axis=0)) <= 1
    assert (labels == FLOOR).mean() > 0.995


def test_a_wall_goes_on_behind_a_pole_and_a_hole_but_not_across_a_groove():
    depth = np.full(CLEAN.shape, 3000.0)
    depth[:, 60:64], depth[:, 120:140], depth[:, 220:222] = 2000, 0, 3200
    labels = find_surfaces(
        depth + np.random.default_rng(0).normal(0, 2, depth.shape) * (depth > 0)
    ).labels
    assert labels[9, 10] == labels[9, 100] == labels[9, 200] == 0
    assert labels[9, 300] == 1


def test_a_warped_wall_is_whole_and_its_picture_apart():
    depth = 3000 + 40 * np.sin(COLUMNS / 70) * np.cos(ROWS / 90)
    picture = (abs(ROWS - 100) < 30) & (abs(COLUMNS - 200) < 40)
    found = find_surfaces(depth - 50 * picture)
    assert found.n_surfaces == 2
    assert covering(picture.astype(int), found.labels) > 0.98


@pytest.mark.parametrize("square", [False, True])
@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("flip", [1, -1])
def test_the_orientation_does_not_matter(room, square, turns, flip):
    depth = room[0][:, :240] if square else room[0]
    found, turned = find_surfaces(depth), find_surfaces(np.rot90(depth, turns)[::flip])
    np.testing.assert_array_equal(turned.labels, np.rot90(found.labels, turns)[::flip])
    np.testing.assert_allclose(turned.fitted, np.rot90(found.fitted, turns)[::flip])


def test_nor_do_the_unit_the_threads_and_the_intrinsics(room):
    found = find_surfaces(room[0], threads=1)
    for factor in (1e3, 1 / 0.3048, 1e-200):
        scaled = find_surfaces(room[0] * factor, (300, 300, 160, 120), threads=3)
        np.testing.assert_array_equal(scaled.labels, found.labels)
        assert scaled.tolerance == pytest.approx(found.tolerance * factor)


def test_nor_does_the_size(room):
    labels, large = find_surfaces(room[0]).labels, datasets.room(seed=2, shape=(720, 960))[0]
    assert covering(labels, find_surfaces(large).labels[1::3, 1::3]) > 0.94


def test_planes_are_those_of_least_squares_on_each_whole_surface(room):
    found = find_surfaces(room[0].T[::-1])
    for label, plane in enumerate(found.planes):
        on = found.labels == label
        design = np.c_[np.ones(on.sum()), np.argwhere(on)]
        best = np.linalg.lstsq(design, 1 / found.y[on])[0]
        np.testing.assert_allclose(design @ plane, design @ best, rtol=1e-5)


def test_frames_with_no_plane():
    rng = np.random.default_rng(0)
    assert find_surfaces(rng.uniform(1, 5, CLEAN.shape)).n_surfaces == 0
    across = ((ROWS - 120) ** 2 + (COLUMNS - 160) ** 2) / 90**2
    ball = np.where(across < 1, 2 - 0.7 * np.sqrt(np.abs(1 - across)), 0)
    assert (find_surfaces(ball).labels >= 0).sum() < 0.1 * (ball > 0).sum()
    with pytest.warns(pwacore.PwaWarning, match="every sample"):
        blank = find_surfaces(np.zeros((20, 30)), (30, 30, 15, 10))
    assert blank.normals.shape == (0, 3)
    assert all(len(column) == 0 for column in blank.table().values())
    assert blank.plot().axes


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 3), (7, 9), (3, 700)])
def test_tiny_and_thin_frames(shape):
    found = find_surfaces(np.full(shape, 2.0), min_size=1)
    assert found.n_surfaces == 1
    np.testing.assert_allclose(found.fitted, 2)


@pytest.mark.filterwarnings("ignore::pwacore.PwaWarning")
def test_frames_of_any_content_give_consistent_surfaces():
    rng = np.random.default_rng(0)
    for _ in range(150):
        shape = rng.integers(1, 60, 2)
        levels = 10 ** rng.uniform(-1, rng.choice([0, 3]), (60, 60))
        depth = levels[tuple(np.indices(shape) // rng.integers(1, 20))]
        depth *= rng.random(shape) < rng.choice([0.03, 0.5, 1])
        depth[0, 0] = 1
        found = find_surfaces(depth, min_size=int(rng.integers(1, 9)))
        assert found.labels.max() + 1 == found.n_surfaces
        assert np.isfinite(found.planes).all()
        assert (found.labels[depth == 0] == -1).all()


def test_the_options(room):
    found = find_surfaces(room[0])
    again = find_surfaces(room[0], None, found.tolerance, found.min_size)
    np.testing.assert_array_equal(again.labels, found.labels)
    assert find_surfaces(room[0], min_size=3000).table()["size"].min() >= 3000
    assert (find_surfaces(room[0], mask=COLUMNS < 100).labels[:, 100:] == -1).all()
    step = 3000.0 + 30 * (COLUMNS > 160)
    assert [find_surfaces(step, tolerance=t).n_surfaces for t in (5, 300)] == [2, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 0}, "above 0"),
        ({"tolerance": "wide"}, "finite number"),
        ({"min_size": 0.5}, "whole number"),
        ({"threads": 0}, "threads"),
        ({"mask": np.ones((2, 2))}, "mask has shape"),
        ({"intrinsics": (1, 2, 3)}, "intrinsics"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(pwacore.InputError, match=message):
        find_surfaces(CLEAN, **options)


def test_the_table_the_picture_and_the_file(tmp_path):
    found = find_surfaces(CLEAN, CAMERA)
    table = found.table()
    assert table["size"].tolist() == [(~FLOOR).sum(), FLOOR.sum()]
    assert table["centroid_0"][1] == pytest.approx(ROWS[FLOOR].mean())
    assert (table["z"][0], table["y"][1]) == pytest.approx((3000, 1000))
    assert table["mean_error"].max() < 0.01
    assert found.plot().get_suptitle().startswith("2 surfaces")
    found.save(tmp_path / "s.npz")
    loaded = pwacore.load(tmp_path / "s.npz")
    assert repr(loaded) == repr(found)
    np.testing.assert_equal(loaded.table(), table)


@pytest.mark.slow
def test_the_surfaces_of_a_depth_result(room):
    result = pwacore.fit_depth(room[0], datasets.room_intrinsics((240, 320)))
    found = result.surfaces()
    assert covering(room[1], found.labels) > 0.95
    assert found.normals.shape == (found.n_surfaces, 3)
    with pytest.warns(pwacore.PwaWarning, match="find_surfaces"):
        assert pwacore.fit_depth(frame("sparse")).surfaces().n_surfaces == 2


def test_the_surfaces_of_a_height_map():
    roof = (
        120 - 0.25 * np.abs(COLUMNS - 159.5) + np.random.default_rng(0).normal(0, 0.03, ROWS.shape)
    )
    roof[100:104] = np.nan
    result = pwacore.fit(roof, penalty=0.5)
    found = result.surfaces()
    assert (result.n_regions, found.n_surfaces, found.normals) == (4, 2, None)
    assert sorted(found.planes[:, 2]) == pytest.approx([-0.25, 0.25], abs=1e-3)
    assert np.nanmax(np.abs(found.fitted - roof)) < 0.2
    with pytest.raises(pwacore.InputError, match="2D data with one channel"):
        pwacore.fit(np.zeros((3, 3, 3)), strategy="heuristic").surfaces()
