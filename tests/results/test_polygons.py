import json

import geopandas
import numpy as np
import pytest
import rasterio.features
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from rasterio import Affine

import pwacore
from pwacore.io.geodata.geojson import geojson
from pwacore.results.maps import Georeference
from pwacore.results.polygons import region_shapes

TURNED = Affine.translation(5e5, 57e5) @ Affine.rotation(31) @ Affine.scale(0.3, -0.7)


def speckled(seed, stencil="grid"):
    """Three levels at random: holes, islands, and regions that touch themselves at corners."""
    rng = np.random.default_rng(seed)
    y = rng.choice([0, 100, 1e4, np.nan], (14, 17), p=[0.6, 0.2, 0.1, 0.1])
    return pwacore.fit(y, penalty=0.01, stencil=stencil, strategy="heuristic")


@pytest.mark.parametrize("transform", [TURNED, Affine.scale(2, 3), None])
@pytest.mark.parametrize("stencil", ["grid", "king"])
@pytest.mark.parametrize("seed", range(3))
def test_polygons_are_valid_and_tile_the_map(seed, stencil, transform):
    result = speckled(seed, stencil)
    frame = geopandas.GeoDataFrame.from_features(result.polygons(transform))
    transform = transform or Affine.translation(-0.5, -0.5)
    assert frame.is_valid.all()
    assert shapely.coverage_is_valid(frame.geometry.values)
    assert_allclose(frame.area, frame["size"] * abs(transform.determinant), rtol=1e-6)
    shapes = zip(frame.geometry, frame["label"], strict=True)
    burnt = rasterio.features.rasterize(shapes, result.labels.shape, -1, transform=transform)
    assert_array_equal(burnt, result.labels)
    parts = frame.explode().geometry
    assert all(p.exterior.is_ccw and not any(r.is_ccw for r in p.interiors) for p in parts)
    assert any(p.interiors for p in parts)
    assert ("MultiPolygon" in set(frame.geom_type)) == (stencil == "king")


@pytest.mark.parametrize("crs", ["EPSG:25832", "+proj=laea +lat_0=0 +lon_0=7.5 +y_0=5700000"])
def test_geojson_opens_in_the_right_place(tmp_path, crs):
    collection = speckled(0).polygons(TURNED, crs)
    (tmp_path / "a.geojson").write_text(json.dumps(collection, allow_nan=False))
    frame = geopandas.read_file(tmp_path / "a.geojson")
    assert frame.crs.equals(crs)
    assert_allclose(frame.centroid.x, frame["x"], atol=1e-4, rtol=0)
    assert_allclose(frame.centroid.y, frame["y"], atol=1e-4, rtol=0)
    assert_allclose(frame.area, frame["area"], rtol=1e-6)


@pytest.mark.parametrize("stencil", ["grid", "king"])
def test_the_file_holds_what_polygons_returns(tmp_path, monkeypatch, stencil):
    monkeypatch.setattr("pwacore.io.geodata.geojson._FEATURES_AT_ONCE", 7)
    result, place = speckled(1, stencil), Georeference.given(TURNED, 25832)
    with geojson(tmp_path / "a.geojson", place) as write:
        write(region_shapes(result.labels, place), result.regions(TURNED, 25832))
    assert json.loads((tmp_path / "a.geojson").read_text()) == result.polygons(TURNED, 25832)


def test_polygons_without_a_crs_are_not_taken_for_degrees(tmp_path):
    (tmp_path / "a.geojson").write_text(json.dumps(speckled(0).polygons(TURNED)))
    assert geopandas.read_file(tmp_path / "a.geojson").crs.is_engineering


def test_a_volume_has_no_polygons():
    with pytest.raises(pwacore.InputError, match="2D"):
        pwacore.fit(np.zeros((2, 2, 2))).polygons()
