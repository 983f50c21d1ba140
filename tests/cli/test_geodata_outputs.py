from pathlib import Path

import geopandas
import nibabel
import numpy as np
import pandas as pd
import pytest
import rasterio
import tifffile
from commands import run as run
from geotiffs import GABLE, HOLE, UTM, write_raster
from numpy.testing import assert_allclose, assert_array_equal
from rasterio import Affine
from rasterio.control import GroundControlPoint

import pwacore

QUICK = ("--penalty", 0.01, "--strategy", "heuristic", "--threads", 1, "-o", "out", "--json")
TURNED = Affine.translation(100, 200) @ Affine.rotation(30) @ Affine.scale(2, -1)


@pytest.fixture(autouse=True)
def _unsaved_pictures(monkeypatch):
    """Rendering takes longer than these fits."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


def test_a_gable_in_map_units(run):
    stored = ((GABLE - 10) * 8).astype("i2")
    write_raster("a.tif", stored, HOLE, {"scales": [1 / 8], "offsets": [10]})
    done = run("fit", "a.tif", "--polygons", *QUICK)
    assert "scale of 0.125" in done.messages[0]
    assert_allclose(pwacore.read("out/a.fitted.tif"), np.where(HOLE, np.nan, GABLE))
    roofs = geopandas.read_file("out/a.regions.geojson")
    assert_allclose(roofs.total_bounds, [5e5, 57e5 - 12, 5e5 + 16, 57e5], rtol=0)
    for table in (roofs, pd.read_csv("out/a.regions.csv")):
        columns = table[["slope_degrees", "aspect_degrees", "area"]]
        assert_allclose(columns, [[26.565, 270, 90], [26.565, 90, 96]], atol=1e-3)
    run("fit", "a.tif", "--scale", 2, *QUICK)
    assert_allclose(pwacore.read("out/a.fitted.tif"), np.where(HOLE, np.nan, 2 * stored))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.tif", {"crs": "EPSG:28992+5709", "transform": TURNED}),
        ("a.tif", {"crs": "+proj=eqearth +R=1560800 +lon_0=3", "transform": TURNED}),
        ("a.tif", {"crs": 4326, "transform": Affine(1e-5, 0, 7, 0, -1e-5, 51)}),
        ("a.tif", {"crs": None, "profile": "baseline", "tfw": True}),
        ("a.asc", {"driver": "AAIGrid"}),
        ("a.png", {"driver": "PNG", "worldfile": True}),
    ],
)
@pytest.mark.slow
def test_outputs_line_up_with_their_input(run, name, options):
    write_raster(name, (GABLE * 8).astype("u2"), **options)
    (record,) = run("fit", name, *QUICK).records
    result = pwacore.load("out/a.result.npz")
    for kind, cells in (("labels", result.labels), ("fitted", result.fitted)):
        with rasterio.open(name) as source, rasterio.open(f"out/a.{kind}.tif") as output:
            assert (output.crs, output.transform) == (source.crs, source.transform)
            assert_array_equal(output.read(1), cells, strict=True)
    assert ("out/a.labels.npy" in record["outputs"]) == (name == "a.png")
    assert not list(Path("out").glob(".*"))


def test_control_points_are_kept(run):
    points = [GroundControlPoint(r, c, *(UTM @ (c, r))) for r, c in ((0, 0), (9, 0), (0, 9))]
    write_raster("a.tif", transform=None, gcps=points)
    assert "no map units" in run("fit", "a.tif", *QUICK).messages[0]
    with rasterio.open("out/a.labels.tif") as output:
        assert [(p.x, p.y) for p in output.gcps[0]] == [(p.x, p.y) for p in points]
        assert output.gcps[1] == "EPSG:32632"


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
@pytest.mark.slow
def test_a_stack_keeps_its_place_and_its_holes(run):
    stack = np.stack([np.where(HOLE, -9, GABLE)] * 5)
    tifffile.imwrite("a.tif", stack)
    with rasterio.open("a.tif", "r+") as target:
        target.transform, target.crs, target.nodata = UTM, "EPSG:32632", -9
    assert run("fit", "a.tif", *QUICK).status == 0
    assert_array_equal(np.isnan(pwacore.read("out/a.labels.tif")), stack < 0)
    with rasterio.open("out/a.fitted.tif") as output:
        assert (output.crs, output.transform) == ("EPSG:32632", UTM)


@pytest.mark.parametrize("value", [-9999, np.finfo("f4").min])
@pytest.mark.slow
def test_an_undeclared_sentinel_is_mentioned_with_the_option_that_mends_it(run, value):
    write_raster("a.tif", np.where(HOLE, np.float32(value), GABLE))
    advice = run("fit", "a.tif", *QUICK).messages[0].split()[-2:]
    done = run("fit", "a.tif", *advice, *QUICK)
    assert (done.records[0]["missing"], done.messages) == (HOLE.sum(), [])


def test_points_that_make_no_grid_are_not_fitted_without_a_word(run):
    np.savetxt("a.txt", np.random.default_rng(0).random((30, 3)))
    assert "x, y and z" in run("fit", "a.txt", *QUICK).messages[0]


def test_a_picture_has_map_axes():
    figure = pwacore.fit(GABLE, penalty=1, strategy="heuristic").plot("fit", TURNED, "EPSG:28992")
    ax = figure.axes[2]
    x, y = TURNED @ (np.array([0, 32, 0, 32]), np.array([0, 0, 24, 24]))
    assert_allclose([ax.get_xlim(), ax.get_ylim()], [[min(x), max(x)], [min(y), max(y)]])
    to_map = ax.images[0].get_transform() - ax.transData
    assert_allclose(to_map.transform((3, 5)), TURNED @ (3.5, 5.5))
    assert ax.get_xlabel() == "x (metre)"


@pytest.mark.parametrize(
    ("name", "kind", "shape"),
    [("a.nii", nibabel.Nifti1Image, (6, 7, 5)), ("a.nii.gz", nibabel.Nifti2Image, (6, 7, 5, 2))],
)
@pytest.mark.slow
def test_nifti_keeps_its_affine(run, name, kind, shape):
    affine = np.array([[0, -2, 0, 9], [3, 0, 0, -4], [0, 0, 8, 1], [0, 0, 0, 1]])
    image = kind((np.indices(shape)[1] > 3).astype("i2") * 100, affine)
    image.header.set_slope_inter(0.5, 3)
    image.set_qform(affine, "scanner")
    nibabel.save(image, name)
    values = nibabel.load(name).get_fdata()
    assert_array_equal(pwacore.read(name, physical=True), values)
    assert run("fit", name, *QUICK).records[0]["n_regions"] == 2
    labels, fitted = (nibabel.load(f"out/a.{part}.nii.gz") for part in ("labels", "fitted"))
    assert_allclose(fitted.get_fdata(), values)
    assert_array_equal(labels.dataobj, np.indices(shape[:3])[1] > 3)
    for output in (labels, fitted):
        assert_allclose([output.affine, output.get_qform()], [affine] * 2, atol=1e-6)
        assert output.header["qform_code"] == 1
    Path(name).write_bytes(Path(name).read_bytes()[:-40])
    assert "truncated" in run("fit", name).messages[0]
