"""What a map declares is used or named. Each variant is written by the library that defines it."""

import os
import zipfile
from pathlib import Path

import numpy as np
import OpenEXR
import openpyxl
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import rasterio.warp
import xlsxwriter
from commands import run  # noqa: F401

import pwacore
from pwacore import InputError

PLACE = rasterio.Affine(0.5, 0, 500_000, 0, -0.5, 5_700_000)
ROWS, COLUMNS = np.indices((24, 32))
SHED = -0.25 * ROWS + np.random.default_rng(0).normal(0, 1e-3, ROWS.shape)  # 26.6°, facing south
ROOF = (ROWS >= 6) & (COLUMNS < 20)


def write(name, cells=SHED, crs="EPSG:25832", transform=PLACE, units=None, **options):
    shape = {"height": cells.shape[0], "width": cells.shape[1], "count": 1, "dtype": cells.dtype}
    with rasterio.open(name, "w", crs=crs, transform=transform, **shape, **options) as file:
        file.write(cells, 1)
        if units:
            file.units = [units]
    return name


def regions(run, name, *options):  # noqa: F811
    ran = run("fit", name, "--strategy", "heuristic", "-o", "o", *options)
    assert ran.status == 0, ran.messages
    return pd.read_csv(f"o/{Path(name).stem}.regions.csv"), ran.messages


@pytest.mark.parametrize("tiles", [(), ("--tile", 16)])
@pytest.mark.parametrize(
    ("factor", "options"),
    [
        (1 / 0.3048, {"units": "ft"}),
        (100, {"units": "centimeters"}),
        (1 / 0.3048, {"crs": "EPSG:25832+8228", "geotiff_version": "1.0"}),
        (1 / 0.3048, {"crs": "EPSG:25832+8228", "geotiff_version": "1.1"}),
        (-1, {"crs": "EPSG:25832+5715"}),
    ],
)
@pytest.mark.slow
def test_units_and_directions_of_heights(run, factor, options, tiles):  # noqa: F811
    table, notes = regions(run, write("a.tif", factor * SHED, **options), *tiles)
    assert table[["slope_degrees", "aspect_degrees"]].to_numpy() == pytest.approx(
        np.array([[26.57, 180]]), abs=0.05
    )
    assert table["true_area"][0] == pytest.approx(192 * 1.25**0.5, rel=1e-3)
    assert table["height"][0] == pytest.approx(factor * SHED.mean(), rel=1e-3)
    assert "as the file declares" in notes[0]
    assert regions(run, "o/a.fitted.tif")[0]["slope_degrees"][0] == pytest.approx(26.57, abs=0.05)


def test_aspect_from_true_north(run):  # noqa: F811
    (x,), (y,) = rasterio.warp.transform("EPSG:4326", "EPSG:25833", [5.3], [60.4])
    table, _ = regions(
        run, write("a.tif", crs="EPSG:25833", transform=rasterio.Affine(0.5, 0, x, 0, -0.5, y))
    )
    assert table["true_aspect_degrees"][0] == pytest.approx(
        180 - 9.7 * np.sin(np.radians(60.4)), abs=0.1
    )


@pytest.mark.parametrize("tiles", [(), ("--tile", 8)])
@pytest.mark.parametrize("crs", ["EPSG:25832", "EPSG:4326"])
@pytest.mark.slow
def test_masks_and_zones_are_matched_by_place(run, crs, tiles):  # noqa: F811
    grid, width, height = rasterio.warp.calculate_default_transform(
        "EPSG:25832", crs, 200, 150, 499_997, 5_699_985, 500_017, 5_700_000
    )
    cells = np.zeros((height, width), np.int64)
    rasterio.warp.reproject(
        ROOF.astype(np.int64), cells, PLACE, src_crs="EPSG:25832", dst_transform=grid, dst_crs=crs
    )
    (
        write("a.tif"),
        write("mask.tif", cells, crs, grid),
        write("zones.tif", cells + 2**60, crs, grid),
    )
    assert regions(run, "a.tif", "--mask", "mask.tif", *tiles)[0]["size"].tolist() == [ROOF.sum()]
    table, _ = regions(run, "a.tif", "--zones", "zones.tif", *tiles)
    assert table[["size", "zone"]].to_numpy().tolist() == [
        [(~ROOF).sum(), 2**60],
        [ROOF.sum(), 2**60 + 1],
    ]
    elsewhere = run("fit", "a.tif", "--mask", write("far.tif", crs="EPSG:25833"), *tiles)
    assert "does not overlap" in elsewhere.messages[-1]


@pytest.mark.parametrize(
    ("name", "driver"),
    [
        ("a.img", "ENVI"),
        ("a.dat", "ENVI"),
        ("a.img", "HFA"),
        ("a.nc", "netCDF"),
        ("a.gpkg", "GPKG"),
        ("a.grd", "GS7BG"),
        ("a.sdat", "SAGA"),
    ],
)
def test_sound_files_are_read_and_cut_ones_refused(tmp_path, name, driver):
    rasterio.shutil.copy(
        write(tmp_path / "a.tif", SHED.astype(np.float32)), path := tmp_path / name, driver
    )
    assert pwacore.read(path) == pytest.approx(SHED, abs=1e-6)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError):
        pwacore.read(path)


def test_a_container_of_several_rasters_needs_a_key(tmp_path):
    for name, sign in (("up", 1), ("down", -1)):
        options = {
            "driver": "GPKG",
            "raster_table": name,
            "append_subdataset": "YES" if sign < 0 else "NO",
        }
        write(tmp_path / "a.gpkg", (sign * SHED).astype(np.float32), **options)
    with pytest.raises(InputError, match=r"--key.*up, down"):
        pwacore.read(tmp_path / "a.gpkg")
    assert pwacore.read(tmp_path / "a.gpkg", key="down") == pytest.approx(-SHED, abs=1e-6)


def test_long_and_foreign_names(tmp_path):
    long = write(tmp_path / "a.tif").rename(tmp_path / f"{'a' * 250}.tif")
    assert pwacore.read(long).shape == SHED.shape
    with pytest.raises(InputError, match="not in UTF-8"):
        pwacore.read(long.rename(tmp_path / os.fsdecode(b"h\xf6he.tif")))


def test_an_esri_grid_keeps_its_digits_and_holes(tmp_path):
    header = "ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n"
    (path := tmp_path / "a.asc").write_text(header + "1 nan 6378137.25\n")
    np.testing.assert_array_equal(pwacore.read(path), [[1, np.nan, 6378137.25]])
    for word in ("-", ".", "1-2", "1e", "x"):
        path.write_text(f"{header}1 {word} 3\n")
        with pytest.raises(InputError, match="is not a number"):
            pwacore.read(path)


@pytest.mark.parametrize("name", ["a.xyz", "a.txt"])
def test_xyz_in_any_order_and_with_holes(tmp_path, name):
    cells = np.where((ROWS + 3 * COLUMNS) % 11, SHED.round(3), np.nan)
    cells[3, 4] = 0
    rows = np.c_[np.transpose(PLACE * (COLUMNS.ravel(), ROWS.ravel())), cells.ravel()]
    rows = np.random.default_rng(0).permutation(rows[~np.isnan(rows[:, 2]) | (ROWS.ravel() < 9)])
    np.savetxt(tmp_path / name, rows, "%.3f")
    np.testing.assert_array_equal(pwacore.read(tmp_path / name), cells)


def test_degrees_are_not_lengths_and_points_no_matrix(run):  # noqa: F811
    rows = np.c_[7 + COLUMNS.ravel() / 3600, 50 - ROWS.ravel() / 3600, 30.9 * ROWS.ravel()]
    np.savetxt("a.xyz", rows, "%.10f", header="lon lat z", comments="")
    assert regions(run, "a.xyz")[0]["slope_degrees"][0] == pytest.approx(45, abs=0.1)
    np.savetxt(
        "b.csv", np.random.default_rng(0).random((40, 3)), "%.2f", ",", header="x,y,z", comments=""
    )
    assert "pwacore points" in run("fit", "b.csv").messages[-1]


def test_an_exr_is_missing_outside_its_data_window(tmp_path):
    def box(*corners):
        return tuple(np.array(corner, np.int32) for corner in corners)

    header = {"dataWindow": box((2, 1), (6, 2)), "displayWindow": box((0, 0), (4, 3))}
    OpenEXR.File(header, {"Z": np.ones((2, 5), np.float32)}).write(str(tmp_path / "a.exr"))
    expected = np.full((4, 5), np.nan)
    expected[1:3, 2:] = 1
    np.testing.assert_array_equal(pwacore.read(tmp_path / "a.exr"), expected)


def test_formulas_that_were_never_computed(tmp_path):
    for value in (0, 7):
        with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
            sheet = book.add_worksheet()
            for row in range(5):
                sheet.write(row, 0, row)
                sheet.write_formula(row, 1, f"=A{row + 1}*7", value=value * row)
        if value:
            assert pwacore.read(path)[:, 1].tolist() == [0, 7, 14, 21, 28]
        else:
            with pytest.raises(InputError):
                pwacore.read(path, columns=[2])


def test_strict_workbooks_and_hours_beyond_a_day(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in range(1, 5):
        sheet.append([row / 2, row])
        sheet.cell(row, 1).number_format = "h:mm"
    book.save(tmp_path / "a.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx") as usual,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as strict,
    ):
        for name in usual.namelist():
            text = usual.read(name)
            for part in (b"spreadsheetml", b"officeDocument"):
                text = text.replace(
                    b"schemas.openxmlformats.org/%s/2006" % part, b"purl.oclc.org/ooxml/" + part
                )
            strict.writestr(name, text)
    for name in ("a.xlsx", "b.xlsx"):
        assert pwacore.read(tmp_path / name)[:, 0].tolist() == [43_200, 86_400, 129_600, 172_800]


def test_a_read_only_file_is_kept(tmp_path):
    (path := tmp_path / "a.npz").write_text("mine")
    path.chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        pwacore.fit([1, 2, 3]).save(path)
    assert path.read_text() == "mine"
