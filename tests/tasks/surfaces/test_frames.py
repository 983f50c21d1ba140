"""Frames as cameras write them, in the library and in the command."""

import warnings

import imageio.v3 as iio
import numpy as np
import OpenEXR
import pytest
from commands import run as run
from frames import CAMERA, CLEAN, COLUMNS, frame

import pwacore
from pwacore import datasets


def write_exr(path, channels):
    header = {"type": OpenEXR.scanlineimage, "compression": OpenEXR.ZIP_COMPRESSION}
    OpenEXR.File(header, {k: np.ascontiguousarray(v) for k, v in channels.items()}).write(str(path))
    return path


@pytest.mark.parametrize("kind", ["white", "blurred"])
def test_the_default_penalty_sees_correlated_noise(kind):
    assert 2 <= pwacore.fit_depth(frame(kind)).n_regions <= 4
    assert 2 <= pwacore.fit(1 / frame(kind)).n_regions <= 4


@pytest.mark.parametrize(
    "shaped",
    [
        lambda d: d[..., None],
        lambda d: d[None],
        lambda d: np.dstack([d] * 3),
        lambda d: np.stack([d] * 3),
    ],
)
def test_spare_axes_are_dropped(shaped):
    assert pwacore.find_surfaces(shaped(frame())).labels.shape == CLEAN.shape
    assert pwacore.fit_depth(shaped(frame())).n_regions == 2


def test_channels_that_differ_are_refused():
    with pytest.raises(pwacore.InputError, match="one channel or equal ones"):
        pwacore.find_surfaces(np.dstack([CLEAN, CLEAN, 2 * CLEAN]))


@pytest.mark.parametrize("unit", [1, 1e-3])
def test_saturated_specks_are_left_out(unit):
    depth = frame("saturated")
    with pytest.warns(pwacore.PwaWarning, match="out of range"):
        assert pwacore.find_surfaces(depth * unit).n_surfaces == 2
    with pytest.warns(pwacore.PwaWarning, match="out of range"):
        result = pwacore.fit_depth(depth * unit)
    assert result.n_regions == 2
    np.testing.assert_array_equal(result.labels < 0, depth == 65535)


def test_only_what_is_probably_a_mistake_warns():
    with pytest.warns(pwacore.PwaWarning, match="another resolution") as caught:
        pwacore.find_surfaces(CLEAN, (1950, 1950, 1196, 896))
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        pwacore.find_surfaces(CLEAN, CAMERA)
        assert pwacore.fit_depth(np.where(COLUMNS < 20, 9.0, 1.0)).n_regions == 2  # a far wall


def test_a_room_has_true_planes():
    depth, truth = datasets.room(seed=4, shape=(120, 160), noise=0)
    for label in range(truth.max() + 1):
        design = np.c_[np.ones((truth == label).sum()), np.argwhere(truth == label)]
        inverse = 1 / depth[truth == label]
        np.testing.assert_allclose(design @ np.linalg.lstsq(design, inverse)[0], inverse)
    noisy = datasets.room(seed=4, shape=(120, 160))
    np.testing.assert_array_equal(noisy[1], truth)
    assert 1e-3 < np.std(1 / noisy[0][truth >= 0] - 1 / depth[truth >= 0]) < 4e-3
    assert not np.array_equal(datasets.room(seed=5, shape=(120, 160))[1], truth)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.uint32])
@pytest.mark.parametrize("names", ["Z", "Y", "R G B", "R G B A", "ViewLayer.Depth.Z"])
def test_exr_with_one_picture(tmp_path, dtype, names):
    depth = np.arange(12).reshape(3, 4).astype(dtype)
    channels = {name: 0 * depth if name == "A" else depth for name in names.split()}
    np.testing.assert_array_equal(pwacore.read(write_exr(tmp_path / "d.exr", channels)), depth)


def test_exr_with_several_pictures(tmp_path):
    ramp = np.arange(12, dtype=np.float32).reshape(3, 4)
    colours = {"R": ramp, "G": ramp + 1, "B": ramp + 2}
    normals = {f"Normal.{axis}": ramp + k for k, axis in enumerate("XYZ")}
    assert pwacore.read(write_exr(tmp_path / "a.exr", colours))[0, 0].tolist() == [0, 1, 2]
    path = write_exr(tmp_path / "b.exr", colours | normals | {"Z": ramp + 9})
    assert pwacore.read(path)[0, 0] == 9
    assert pwacore.read(path, key="G")[0, 0] == 1
    assert pwacore.read(path, key="Normal").shape == (3, 4, 3)
    with pytest.raises(pwacore.InputError, match="no channel or layer 'W'"):
        pwacore.read(path, key="W")
    with pytest.raises(pwacore.InputError, match="choose a channel"):
        pwacore.read(write_exr(tmp_path / "c.exr", colours | normals))


@pytest.mark.parametrize("share", [0.002, 0.5, 0.99])
def test_a_truncated_exr_is_refused(tmp_path, share):
    path = write_exr(tmp_path / "d.exr", {"Z": frame().astype(np.float32)})
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(pwacore.InputError, match="truncated or damaged"):
        pwacore.read(path)


def test_the_command_writes_surfaces(run, tmp_path):
    iio.imwrite("a.png", frame("saturated"))
    ran = run(
        "surfaces",
        "a.png",
        "--scale",
        "0.001",
        "--intrinsics",
        "260,260,159.5,119.5",
        "--out",
        "r",
        "--json",
    )
    [record], [note] = ran.records, ran.messages
    assert (ran.status, record["n_surfaces"]) == (0, 2)
    assert "65535" in note
    assert record["distances"] == pytest.approx([3, 1], rel=0.01)
    saved, labels, table, picture, cloud = record["outputs"]
    assert pwacore.read_cloud(cloud).shape[1] == 3
    np.testing.assert_array_equal(pwacore.load(saved).labels, np.load(labels))
    assert pwacore.read(table, columns=["distance"]).tolist() == record["distances"]
    assert iio.imread(picture).ndim == 3


def test_the_command_takes_a_folder(run, tmp_path):
    (folder := tmp_path / "frames").mkdir()
    assert "no frames" in run("surfaces", folder).messages[0]
    iio.imwrite(folder / "b.png", frame("sparse"))
    write_exr(folder / "a.exr", dict.fromkeys("RGB", frame().astype(np.float32)))
    iio.imwrite(folder / "c.png", np.arange(300, dtype=np.uint8).reshape(10, 10, 3))
    (folder / "notes.txt").write_text("not a frame")
    ran = run("surfaces", "frames", "--threads", "1")
    assert ran.out.count("2 surfaces") == 2
    assert ran.out.index("a.exr") < ran.out.index("b.png")
    assert ran.status == 2
    assert "false colours" in ran.messages[0]


def test_fit_suggests_depth_for_a_frame(run):
    iio.imwrite("a.png", frame())
    assert any("--depth" in note for note in run("fit", "a.png").messages)
    np.save("b.npy", frame()[..., None])
    assert run("fit", "b.npy", "--depth", "--json").records[0]["n_regions"] == 2
