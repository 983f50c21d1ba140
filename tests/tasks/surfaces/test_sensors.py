"""Every kind of sensor gives the same room, and its geometry is right."""

import json

import numpy as np
import pytest
import trimesh
from pypcd4 import Encoding, PointCloud
from scipy.spatial.transform import Rotation

import pwacore
from pwacore import InputError, PwaWarning, datasets, find_cloud_surfaces, find_surfaces
from pwacore.cli import main

CAMERA = (250.0, 250.0, 159.5, 119.5)
DOWN = np.array([0, np.cos(0.26), np.sin(0.26)])
ROOM = np.array([DOWN / 1.2, np.cross([1, 0, 0], DOWN) / 3.5, (1 / 1.5, 0, 0), (-1 / 1.5, 0, 0)])
ROWS, COLUMNS = np.indices((240, 320))
RAYS = np.stack([(COLUMNS - 159.5) / 250, (ROWS - 119.5) / 250, np.ones((240, 320))], axis=-1)
DEPTH = 1 / (RAYS @ ROOM.T).max(axis=-1)


def assert_is_the_room(found):
    assert np.sort(found.distances) == pytest.approx([1.2, 1.5, 1.5, 3.5], abs=0.005)
    assert found.normals[found.floor((0, -1, 0))] == pytest.approx(DOWN, abs=0.005)
    assert np.nanmedian(np.abs(found.fitted - found.y)) < 0.002


@pytest.mark.slow
def test_ranges_disparities_and_clouds():
    assert_is_the_room(find_surfaces(DEPTH * np.linalg.norm(RAYS, axis=-1), CAMERA, kind="range"))
    assert_is_the_room(find_surfaces(25 / DEPTH, CAMERA, kind="disparity", baseline=0.1))
    points = RAYS * DEPTH[..., None]
    assert_is_the_room(found := find_cloud_surfaces(points + 7, origin=(7, 7, 7)))
    assert found.points() == pytest.approx(points + 7)
    assert_is_the_room(
        find_cloud_surfaces(np.random.default_rng(0).permutation(points.reshape(-1, 3)))
    )


def test_a_distorting_lens():
    rays = RAYS.copy()
    for _ in range(200):
        square = np.square(rays[..., :2]).sum(axis=-1, keepdims=True)
        rays[..., :2] = RAYS[..., :2] / (1 - 0.33 * square + 0.1 * square**2)
    depth = 1 / (rays @ ROOM.T).max(axis=-1)
    assert_is_the_room(find_surfaces(depth, CAMERA, distortion=(-0.33, 0.1)))


@pytest.mark.parametrize(("seed", "unit"), [(0, 1), (1, 1000), (2, 0.01)])
@pytest.mark.slow
def test_a_spinning_lidar_in_any_pose_and_unit(seed, unit):
    turn = Rotation.random(random_state=seed)
    found = find_cloud_surfaces(turn.apply(datasets.lidar_scan(seed=seed)) * unit)
    assert np.sort(found.distances) / unit == pytest.approx([1.7, 6, 6, 10, 10], abs=0.03)
    assert found.floor(turn.apply([0, 0, 1])) == 0
    assert found.areas[0] / unit**2 == pytest.approx(240 - np.pi * 3.8**2, rel=0.1)
    assert len(found.outlines()[0]) >= 2  # the blind spot under it is a hole


def test_a_merged_cloud_and_a_tight_tolerance_are_named():
    scan = datasets.lidar_scan()
    with pytest.warns(PwaWarning, match="several viewpoints"):
        find_cloud_surfaces(np.r_[scan, 2 * scan])
    with pytest.warns(PwaWarning, match="on no surface"):
        find_surfaces(datasets.room()[0], tolerance=0.0005)


@pytest.mark.parametrize(
    "points", [[[1, 2, 3]], [[0, 0, 1]] * 9, np.outer(range(1, 50), [1, 0, 0])]
)
@pytest.mark.filterwarnings("ignore::pwacore.PwaWarning")
def test_clouds_with_no_plane(points):
    found = find_cloud_surfaces(points)
    assert (found.n_surfaces, found.outlines(), found.floor((0, 0, 1))) == (0, [], None)


def test_the_area_outline_and_error_of_a_wall_with_a_hole():
    depth = 2 + np.random.default_rng(0).normal(0, 0.002, (240, 320))
    depth[100:150, 100:200] = 0
    found = find_surfaces(depth, CAMERA)
    (rings,) = found.outlines()
    signed = [np.cross(ring[:-1], ring[1:]).sum(axis=0) @ -found.normals[0] / 2 for ring in rings]
    assert signed == pytest.approx(np.array([240 * 320, -50 * 100]) * (2 / 250) ** 2, rel=1e-3)
    assert found.areas == pytest.approx([sum(signed)], rel=1e-3)
    assert found.table()["rms"] == pytest.approx([0.002], rel=0.05)
    assert 0 < found.table()["normal_error_degrees"][0] < 0.1


@pytest.mark.parametrize("turns", range(4))
def test_stairs_that_go_down_are_no_ramp(turns):
    down, ahead = RAYS @ [0, 0.643, 0.766], RAYS @ [0, -0.766, 0.643]
    depth = 3.24 / down
    for step in range(11, -1, -1):
        tread = (1.2 + 0.17 * step) / down
        depth = np.where(tread * ahead <= 0.3 + 0.29 * step, tread, depth)
    in_view = len(np.unique((depth * down).round(2)))
    depth = 1 / np.random.default_rng(0).normal(1 / depth, 0.001)
    found = find_surfaces(np.rot90(depth, turns))
    slopes = np.hypot(*found.planes[:, 1:].T) / (0.643 / 250 / 1.2)
    assert found.n_surfaces == in_view == 12
    assert slopes.max() < 1.1


def test_a_street_keeps_its_road_at_a_tolerance_for_its_far_end():
    rows, columns = np.mgrid[:375, :1242]
    road = 1.65 * 720 / (rows - 187).clip(1e-9)
    depth = np.minimum(road, 8 * 720 / abs(columns - 620.5)).clip(max=60)
    stereo = 390 / np.random.default_rng(0).normal(390 / depth, 0.15)
    labels = find_surfaces(stereo, tolerance=0.2).labels[depth == road]
    assert np.mean(labels == 0) > 0.99


def test_ids_last_through_a_pan_and_are_never_reused():
    depth, found, seen = datasets.room(seed=1)[0], None, []
    for left in range(0, 160, 10):
        found = find_surfaces(depth[:, left : left + 480], previous=found)
        seen.append(found.ids[found.labels[-1, 320 - left]])
        assert len(set(found.ids)) == found.n_surfaces
    assert len(set(seen)) == 1
    blind = find_surfaces(np.full((480, 480), 50.0), previous=found)
    assert blind.ids[0] > found.ids.max()
    with pytest.raises(InputError, match="previous is of a frame"):
        find_cloud_surfaces(datasets.lidar_scan(), previous=found)


def test_files_of_clouds_are_read_and_truncated_ones_refused(tmp_path):
    points = datasets.lidar_scan(8, 64).astype(np.float32)
    for encoding in (Encoding.ASCII, Encoding.BINARY, Encoding.BINARY_COMPRESSED):
        PointCloud.from_xyz_points(points).save(tmp_path / f"{encoding.value}.pcd", encoding)
    for encoding in ("ascii", "binary"):
        trimesh.PointCloud(points).export(tmp_path / f"{encoding}.ply", encoding=encoding)
    np.c_[points, points[:, 0] * 0].tofile(tmp_path / "scan.bin")
    for file in tmp_path.iterdir():
        assert pwacore.read_cloud(file) == pytest.approx(points, abs=1e-5)
        file.write_bytes(file.read_bytes()[:-123])
        with pytest.raises(InputError):
            pwacore.read_cloud(file)


@pytest.mark.slow
def test_the_command_tracks_scans_and_writes_what_loads(tmp_path, capsys, monkeypatch):
    for seed in range(2):
        np.savetxt(tmp_path / f"{seed}.csv", datasets.lidar_scan(seed=seed), delimiter=",")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "sys.argv",
        [
            "pwacore",
            "surfaces",
            "0.csv",
            "1.csv",
            "--track",
            "--up",
            "0,0,1",
            "--json",
            "--out",
            "o",
        ],
    )
    with pytest.raises(SystemExit, match="0"):
        main()
    first, second = map(json.loads, capsys.readouterr().out.splitlines())
    assert first["floor"] == second["floor"] == 0
    assert sorted(second["ids"]) == first["ids"] == [0, 1, 2, 3, 4]
    saved = pwacore.load("o/1.result.npz")
    assert (saved.areas.tolist(), saved.ids.tolist()) == (second["areas"], second["ids"])
    assert pwacore.read_cloud("o/1.surfaces.ply") == pytest.approx(saved.points(), abs=1e-5)
