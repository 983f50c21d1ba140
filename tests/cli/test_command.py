import csv
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from commands import run as run
from numpy.testing import assert_allclose, assert_array_equal

import pwacore

ROWS, COLUMNS = np.mgrid[:12, :16]
STEP = np.where(COLUMNS < 8, 1000 + 3 * ROWS, 3000 - 2 * COLUMNS).astype(np.uint16)
QUICK = ("--penalty", 5, "--strategy", "heuristic", "--threads", 1)


def write_png(name, pixels):
    Path(name).write_bytes(imagecodecs.png_encode(pixels))


def read_csv(name):
    with open(name, encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_the_summary_is_a_few_plain_lines_and_nothing_is_written(run):
    write_png("depth.png", STEP)
    done = run("fit", "depth.png")
    assert (done.status, done.messages) == (0, [])
    assert done.out.startswith("depth.png: 12 x 16 samples\n  2 regions at penalty")
    assert len(done.out.splitlines()) == 3
    assert [path.name for path in Path().iterdir()] == ["depth.png"]


@pytest.mark.slow
def test_out_writes_everything_exactly(run):
    holed = STEP.copy()
    holed[0, :3] = 7
    write_png("depth.png", holed)
    arguments = ("depth.png", "--nodata", 7, "--scale", "1/4", "--out", "new/out", "--json")
    (record,) = run("fit", *arguments, *QUICK).records
    expected = {"shape": [12, 16], "missing": 3, "n_regions": 2, "bound": None, "gap": None}
    assert record.items() >= (expected | {"status": "feasible"}).items()
    assert record["objective"] == pytest.approx(12 * 5)
    assert sorted(record["outputs"]) == sorted(map(str, Path("new/out").iterdir()))
    result = pwacore.load("new/out/depth.result.npz")
    assert_array_equal(result.y, np.where(holed == 7, np.nan, holed / 4))
    assert_array_equal(np.load("new/out/depth.labels.npy"), result.labels, strict=True)
    assert_array_equal(np.load("new/out/depth.fitted.npy"), result.fitted, strict=True)
    assert [row["size"] for row in read_csv("new/out/depth.regions.csv")] == ["93", "96"]
    assert pwacore.read("new/out/depth.fit.png").std() > 10


@pytest.mark.parametrize("photometric", ["rgb", "minisblack"])
@pytest.mark.slow
def test_a_tiff_of_colour_or_slices_comes_back_as_one(run, photometric):
    tifffile.imwrite("a.tif", np.dstack([STEP] * 3), photometric=photometric)
    (first,) = run("fit", "a.tif", "-o", ".", "--json", *QUICK).records
    assert_array_equal(pwacore.read("a.fitted.tif"), pwacore.load("a.result.npz").fitted)
    (again,) = run("fit", "a.fitted.tif", "--json", *QUICK).records
    assert first["channels"] == again["channels"] == (3 if photometric == "rgb" else 1)


def test_the_format_tells_colour_from_a_volume(run):
    colour = np.dstack([STEP, STEP // 2, STEP // 3])
    write_png("a.png", colour)
    np.save("a.npy", colour)
    assert run("fit", "a.png", "--json", *QUICK).records[0]["shape"] == [12, 16]
    volume = run("fit", "a.npy", "--json", *QUICK)
    assert volume.records[0]["shape"] == [12, 16, 3]
    assert "--channel-axis" in volume.messages[0]
    assert run("fit", "a.npy", "--json", "--channel-axis", -1, *QUICK).records[0]["channels"] == 3


def test_mask_and_start(run):
    write_png("a.png", STEP)
    write_png("mask.png", np.dstack([ROWS >= 2] * 3).astype(np.uint8) * 255)
    first = run("fit", "a.png", "--mask", "mask.png", "-o", ".", "--json", *QUICK).records[0]
    assert first["missing"] == 32
    for start in ("a.result.npz", "a.labels.npy"):
        again = run("fit", "a.png", "--mask", "mask.png", "--start", start, "--json", *QUICK)
        assert again.records[0]["objective"] == pytest.approx(first["objective"])


def test_a_stencil_of_offsets(run):
    write_png("a.png", STEP)
    assert run("fit", "a.png", "--stencil", "0,1 1,0 1,-2", "-o", ".", *QUICK).status == 0
    assert set(pwacore.load("a.result.npz").offsets) == {(0, 1), (1, 0), (1, -2)}


def test_depth_with_intrinsics_gives_planes_in_space(run):
    wall = np.full((12, 16), 10_000, np.uint16)
    wall[:3] = 0
    write_png("a.png", wall)
    done = run("fit", "a.png", "--depth", "--intrinsics", "50,50,8,6", "--scale", 2e-4, "-o", ".")
    assert (done.status, done.messages) == (0, [])
    assert_allclose(pwacore.load("a.result.npz").fitted, np.where(wall, 2, np.nan))
    (region,) = read_csv("a.regions.csv")
    assert float(region["distance"]) == pytest.approx(2)


def test_many_zeros_are_mentioned_once(run):
    for name in ("a.png", "b.png"):
        write_png(name, STEP * (ROWS > 2))
    (message,) = run("fit", "a.png", "b.png", *QUICK).messages
    assert "--nodata 0" in message
    assert run("fit", "a.png", "--nodata", 0, *QUICK).messages == []


@pytest.mark.slow
def test_outputs_hit_neither_an_input_nor_each_other(run):
    Path("sub").mkdir()
    files = ["a.npy", "sub/a.npy", "a.labels.npy"]
    for shift, name in enumerate(files):
        np.save(name, STEP + shift)
    records = run("fit", *files, "-o", ".", "--json", *QUICK).records
    assert len({path for record in records for path in record["outputs"]}) == 15
    for shift, (name, record) in enumerate(zip(files, records, strict=True)):
        assert_array_equal(np.load(name), STEP + shift)
        assert_array_equal(pwacore.load(record["outputs"][0]).y, STEP + shift)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fit gone.png", "gone.png: no such file"),
        ("fit cut.png", "cut.png: the PNG file is truncated"),
        ("fit a.png --mask gone.png", "gone.png: no such file"),
        ("fit a.png --mask wide.csv", "a.png: mask has shape (2, 3)"),
        ("fit a.png --penalty -1", "penalty"),
        ("fit a.png --penalty 1 --xi 1", "not both"),
        ("fit a.png --backend nobody", "nobody"),
        ("fit a.png --out a.png", "--out names a folder"),
        ("fit a.png --out a.png/below", "cannot write to the folder"),
        ("fit dates.csv", "pwacore signal"),
        ("signal wide.csv", "wide.csv: choose with --x and --y"),
        ("signal dates.csv", "--date-order"),
        ("signal wide.csv --y 1 --n-segments 9", "segments"),
        ("demo --out no/demo.png", "folder does not exist"),
    ],
)
def test_bad_input_is_one_message_and_status_2(run, arguments, cause):
    write_png("a.png", STEP)
    Path("cut.png").write_bytes(Path("a.png").read_bytes()[:60])
    Path("wide.csv").write_text("1,2,3\n4,5,6\n")
    Path("dates.csv").write_text("03/04/2024,1\n04/04/2024,2\n")
    done = run(*arguments.split())
    assert (done.status, done.out, len(done.messages)) == (2, "", 1)
    assert cause in done.messages[0]


@pytest.mark.parametrize("arguments", ["fit", "fit a --scale 1/0", "fit a --intrinsics 1,2", "no"])
def test_bad_usage_is_status_2(run, arguments):
    assert run(*arguments.split()).status == 2


def test_signal_from_a_spreadsheet(run):
    rows = [
        f"{day:02}.03.2024;{day / 2 + 50 * (day > 10)}".replace(".5", ",5") for day in range(1, 21)
    ]
    rows = [row.removesuffix(".0") for row in rows]
    rows[3] = "04.03.2024;NA"
    Path("a.csv").write_text("Pegel\n\nTag;=Höhe $^$\n" + "\n".join(rows), encoding="cp1252")
    (record,) = run("signal", "a.csv", "--n-segments", 2, "-o", ".", "--json").records
    assert (record["breakpoints"], record["missing"], record["shape"]) == ([10], 1, [20])
    assert record["breakpoints_x"] == ["2024-03-11"]
    assert record["objective"] == pytest.approx(0, abs=1e-9)
    assert [row["start"][:10] for row in read_csv("a.segments.csv")] == ["2024-03-01", "2024-03-11"]
    assert "breaks at 2024-03-11\n" in run("signal", "a.csv", "--penalty", 1).out


def test_signal_from_an_array_with_channels(run):
    np.save("a.npy", np.column_stack([np.arange(16) / 2, STEP[0], STEP[5]]))
    done = run("signal", "a.npy", "--x", 1, "--y", 2, "--y", 3, "--penalty", 9, "--json", "-o", ".")
    assert done.records[0].items() >= {"channels": 2, "breakpoints_x": [4.0]}.items()


def test_signal_with_weights(run):
    Path("a.csv").write_text("v,w\n0,1\n0,1\n7,0.5\n0,1\n0,1\n")
    (record,) = run("signal", "a.csv", "--weights", "w", "--n-segments", 1, "--json").records
    assert record["objective"] == pytest.approx(3.5)


def test_backends_and_version(run):
    assert run("backends", "--json").records == [pwacore.available_backends()]
    assert ["scip", "installed"] in map(str.split, run("backends").out.splitlines())
    assert run("--version").out == f"pwacore {pwacore.__version__}\n"


@pytest.mark.slow
def test_demo_prints_its_proof_and_draws(run):
    done = run("demo", "--time-limit", 0.5)
    assert done.status == 0
    assert all(word in done.out for word in ("surfaces", "8 x 10", "objective", "bound", "gap"))
    assert pwacore.read("demo.png").std() > 10


def test_progress_true_shows_the_proof_on_standard_error(capsys):
    pwacore.fit(STEP[0], penalty=5, progress=True)
    out, err = capsys.readouterr()
    assert (out, "objective 5  bound 5  gap 0.00%" in err) == ("", True)
