import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose
from rasterio import Affine

import pwacore

ROWS, COLUMNS = np.mgrid[:12, :16] + 0.5
UTM = Affine(0.5, 0, 5e5, 0, -0.5, 57e5)
FOOT = 1200 / 3937


def tilted(east, north, slope, aspect):
    """The fit of a plane that falls by `slope` degrees towards `aspect`."""
    downhill = east * np.sin(np.radians(aspect)) + north * np.cos(np.radians(aspect))
    return pwacore.fit(-np.tan(np.radians(slope)) * downhill, penalty=1e6, strategy="heuristic")


def test_a_gable():
    table = pwacore.fit(-np.abs(COLUMNS - 8) / 4, penalty=0.01).regions(UTM, "EPSG:32632")
    assert_allclose(table["slope_degrees"], 26.565, atol=1e-3)
    assert_allclose(table["aspect_degrees"], [270, 90])
    assert_allclose(table["area"], 24)
    assert_allclose([table["x"] - 5e5, table["y"] - 57e5], [[2, 6], [-3, -3]])


@pytest.mark.parametrize("aspect", [0, 75, 200])
@pytest.mark.parametrize(
    "cells",
    [Affine.scale(2, -0.5), Affine.scale(1, 3), Affine.rotation(40) @ Affine.shear(10, 0)],
)
def test_cells_of_any_shape(cells, aspect):
    table = tilted(*(cells @ (COLUMNS, ROWS)), 30, aspect).regions(cells)
    assert_allclose([table["slope_degrees"][0], table["aspect_degrees"][0]], [30, aspect])
    assert_allclose(table["area"], ROWS.size * abs(cells.determinant))


@pytest.mark.parametrize(("crs", "factor"), [("EPSG:2263", 1), ("EPSG:2263+5703", FOOT)])
def test_heights_are_in_feet_unless_the_crs_says_metres(crs, factor):
    cells = Affine(3, 0, 1e6, 0, -3, 2e5)
    table = tilted(3 * factor * COLUMNS, -3 * factor * ROWS, 30, 120).regions(cells, crs)
    assert_allclose([table["slope_degrees"][0], table["area"][0]], [30, 9 * ROWS.size])


@pytest.mark.parametrize("latitude", [0, 60, -45])
def test_degrees_are_measured_on_the_ellipsoid(latitude):
    cells = Affine.translation(7, latitude) @ Affine.rotation(20) @ Affine.scale(1e-5, -1e-5)
    local = pyproj.Proj(proj="aeqd", lon_0=7, lat_0=latitude, ellps="WGS84")
    table = tilted(*local(*(cells @ (COLUMNS, ROWS))), 30, 120).regions(cells, 4326)
    corners = cells @ (np.array([0, 0, 16, 16]), np.array([0, 12, 12, 0]))
    area = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*corners)[0]
    found = [table[name][0] for name in ("slope_degrees", "aspect_degrees", "area")]
    assert_allclose(found, [30, 120, area], rtol=1e-4)


def test_a_whole_planet_has_its_area_and_level_ground_no_aspect():
    moon = "+proj=longlat +R=1737400"
    level = pwacore.fit(np.ones((180, 4)), strategy="heuristic")
    table = level.regions(Affine(90, 0, -180, 0, -1, 90), moon)
    assert_allclose(table["area"], 4 * np.pi * 1737400**2, rtol=1e-4)
    assert_allclose([table["slope_degrees"], table["aspect_degrees"]], [[0], [np.nan]])


def test_web_mercator_is_not_taken_for_the_ground():
    with pytest.warns(pwacore.PwaWarning, match=r"1\.6\d times"):
        tilted(COLUMNS, ROWS, 30, 0).regions(Affine(1, 0, 0, 0, -1, 6.8e6), 3857)


@pytest.mark.parametrize(
    ("transform", "crs", "cause"),
    [
        (UTM.to_gdal(), None, "from_gdal"),
        (Affine.scale(1, 0), None, "no area"),
        (None, 4326, "needs a transform"),
        (UTM, "nowhere", "no coordinate reference system"),
        (UTM, 4326, "latitude"),
    ],
)
def test_a_bad_georeference_is_named(transform, crs, cause):
    with pytest.raises(pwacore.InputError, match=cause):
        tilted(COLUMNS, ROWS, 30, 0).regions(transform, crs)
