import json
import math
from concurrent.futures import ThreadPoolExecutor

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio.features
import shapely
from geotiffs import GABLE, HOLE, UTM, write_raster
from numpy.testing import assert_allclose, assert_array_equal
from rasterio import Affine
from scipy.ndimage import gaussian_filter
from skimage.measure import label as connect

import pwacore
from pwacore.pipelines.rasters.api import fit_raster

DEGREES = Affine.translation(7, 60) @ Affine.rotation(20) @ Affine.scale(1e-4, -1e-4)


@pytest.fixture(autouse=True)
def _blank_pictures(monkeypatch):
    """Drawing takes longer than these fits. The tests of the command draw."""
    monkeypatch.setattr(
        "pwacore.pipelines.rasters.writing.draw_slices", lambda figure, *_: figure.subplots()
    )


def hills(shape=(150, 170), seed=0):
    rng = np.random.default_rng(seed)
    return 150 * gaussian_filter(rng.normal(size=shape), 12) + rng.normal(0, 0.05, shape)


def town(seed=0):
    """Boxes on hills, with specks and a whole tile missing."""
    rng, y = np.random.default_rng(seed), hills(seed=seed)
    for row, column, height, width in rng.integers(3, (150, 170, 30, 30), (25, 4)):
        y[row : row + height, column : column + width] = 5 + row / 9
    y[rng.random(y.shape) < 0.02] = y[:64, 100:] = np.nan
    return y


def written(stem):
    with rasterio.open(f"{stem}.labels.tif") as labels, rasterio.open(f"{stem}.fitted.tif") as fit:
        return labels.read(1), fit.read(1)


def cuts(labels):
    """For each row, how often it is cut from the next."""
    return ((labels[1:] != labels[:-1]) & (labels[1:] >= 0) & (labels[:-1] >= 0)).sum(axis=1)


def untiled(y, penalty=None):
    return pwacore.fit(y, penalty=penalty, strategy="heuristic", time_limit=math.inf)


@pytest.mark.parametrize(
    ("tile", "transform", "crs"), [(32, UTM, 32632), (50, DEGREES, 4326), (500, UTM, 32632)]
)
@pytest.mark.slow
def test_the_outputs_are_a_fit_and_agree_with_each_other(tmp_path, tile, transform, crs):
    y = town()
    path = write_raster(tmp_path / "a.tif", y, transform=transform, crs=rasterio.CRS.from_epsg(crs))
    record = fit_raster(path, tmp_path / "out", 0.4, tile, polygons=True)
    labels, fitted = written(tmp_path / "out/a")
    assert sorted(record["outputs"]) == sorted(map(str, (tmp_path / "out").iterdir()))
    assert_array_equal(labels, connect(labels, background=-1, connectivity=1) - 1)
    assert_array_equal([labels < 0, np.isnan(fitted)], [np.isnan(y)] * 2)
    objective = np.nansum(np.abs(fitted - y)) + 0.4 * (cuts(labels).sum() + cuts(labels.T).sum())
    whole = untiled(y, 0.4)
    assert record["objective"] == pytest.approx(objective, rel=1e-10)
    assert objective < (1.02 if record["tiles"] > 1 else 1 + 1e-9) * whole.objective
    assert (record["n_regions"], record["missing"]) == (labels.max() + 1, np.isnan(y).sum())
    assert json.loads(json.dumps(record)) == record

    table = pd.read_csv(tmp_path / "out/a.regions.csv")
    planes = table[["intercept", "slope_0", "slope_1"]].to_numpy()
    same = pwacore.Result(**vars(whole) | {"labels": labels, "fitted": fitted, "planes": planes})
    assert_allclose(same.predict()[labels >= 0], fitted[labels >= 0], atol=1e-9)
    pd.testing.assert_frame_equal(table, pd.DataFrame(same.regions(transform, crs)), rtol=1e-9)

    frame = geopandas.read_file(tmp_path / "out/a.regions.geojson").sort_values("label")
    assert frame.is_valid.all()
    assert shapely.coverage_is_valid(frame.geometry.values)
    assert_allclose(frame["area"], table["area"])
    shapes = zip(frame.geometry, frame["label"], strict=True)
    burnt = rasterio.features.rasterize(shapes, y.shape, -1, transform=transform)
    assert_array_equal(burnt, labels)


@pytest.mark.slow
def test_no_seam_shows(tmp_path):
    fit_raster(write_raster(tmp_path / "a.tif", hills((256, 256))), tmp_path, 0.4, 64)
    labels = written(tmp_path / "a")[0]
    per_line = cuts(labels) + cuts(labels.T)
    assert per_line[63::64].mean() < 1.5 * per_line.mean()


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.slow
def test_a_plane_that_winds_through_many_tiles_is_one_region(tmp_path, noise):
    rows, columns = np.mgrid[:130, :130]
    y = 300 + rows / 7 - columns / 3 + np.random.default_rng(0).normal(0, noise, rows.shape)
    y[:100, 40:50] += 9
    y[30:, 90:93] = np.nan
    assert fit_raster(write_raster(tmp_path / "a.tif", y), tmp_path, 0.3, 32)["n_regions"] == 2
    table = pd.read_csv(tmp_path / "a.regions.csv")
    assert_allclose(table[["slope_0", "slope_1"]], [[1 / 7, -1 / 3]] * 2, atol=1e-9 + noise / 30)


def test_the_default_penalty_is_that_of_the_whole(tmp_path):
    np.save(tmp_path / "a.npy", y := town()[:70, :90])
    assert fit_raster(tmp_path / "a.npy", tmp_path, tile=40)["penalty"] == untiled(y).penalty


def test_reading_options(tmp_path):
    stored = np.where(HOLE, -1, GABLE * 8).astype("i2")
    path = write_raster(tmp_path / "a.tif", stored, attributes={"scales": [1 / 8], "offsets": [1]})
    mask = write_raster(tmp_path / "mask.tif", (GABLE > 17).astype("u1"))
    expected = np.where(HOLE | (GABLE <= 17), np.nan, GABLE)
    for scale, values in ((None, expected + 1), (1, expected * 8)):
        fit_raster(path, tmp_path, 1e-3, 8, nodata=-1, mask=mask, scale=scale)
        assert_allclose(written(tmp_path / "a")[1], values)


@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (33, 2)])
def test_slivers(tmp_path, shape):
    path = write_raster(tmp_path / "a.tif", np.full(shape, 3.0))
    record = fit_raster(path, tmp_path, tile=16, polygons=True)
    assert (record["n_regions"], record["objective"]) == (1, 0)


class Stop(Exception):
    pass


def stop_at(*moment):
    def progress(stage, done, total):
        if (stage, done) == moment:
            raise Stop

    return progress


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
def test_any_workers_and_any_interruption_give_the_same_bytes(tmp_path):
    path, out = write_raster(tmp_path / "a.tif", town()), tmp_path / "resumed"
    fit_raster(path, tmp_path / "one", 0.4, 50, threads=1)
    for moment in (("tiles", 5), ("seams", 3), ("outputs", 9)):
        with pytest.raises(Stop):
            fit_raster(path, out, 0.4, 50, progress=stop_at(*moment))
        assert [each.name for each in out.iterdir()] == ["a.unfinished"]
    for damaged in list(out.glob("*/*.npz"))[::5]:
        damaged.write_bytes(damaged.read_bytes()[:-9])
    with ThreadPoolExecutor(3) as pool:
        assert fit_raster(path, out, 0.4, 50, pool, threads=3)["tiles_resumed"] >= 6
    assert contents(out) == contents(tmp_path / "one")


def test_tiles_of_other_data_or_options_are_not_taken_up(tmp_path):
    y = hills((64, 96))
    for change, penalty, kept in ((0, 0.5, 0), (9, 0.4, 5)):
        with pytest.raises(Stop):
            fit_raster(
                write_raster(tmp_path / "a.tif", y), tmp_path, 0.4, 32, progress=stop_at("seams", 0)
            )
        y[0, 0] += change
        record = fit_raster(write_raster(tmp_path / "a.tif", y), tmp_path, penalty, 32)
        assert (record["tiles"], record["tiles_resumed"]) == (6, kept)


def test_two_runs_do_not_share_a_folder(tmp_path):
    path = write_raster(tmp_path / "a.tif")
    with pytest.raises(pwacore.InputError, match="another fit"):
        fit_raster(path, tmp_path, progress=lambda *_: fit_raster(path, tmp_path))


@pytest.mark.parametrize(
    ("cells", "options", "cause"),
    [
        (GABLE * np.nan, {}, "every cell is missing"),
        (np.dstack([GABLE] * 2), {}, "one band"),
        (GABLE, {"tile": 0}, "tile must be"),
        (GABLE, {"penalty": -1}, "penalty"),
        (GABLE, {"scale": 0}, "scale"),
        (GABLE, {"executor": "dask"}, "executor"),
        (GABLE, {"mask": "gone.tif"}, "gone.tif: no such file"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(tmp_path, cells, options, cause):
    with pytest.raises(pwacore.InputError, match=cause):
        fit_raster(write_raster(tmp_path / "a.tif", cells), tmp_path, **options)
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]
