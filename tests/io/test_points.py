"""Files of scattered points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pwacore import InputError
from pwacore.io.points import read_points

XYZ = np.array([[569123.456, 7034567.891, 5.5], [569124.5, 7034560.25, 6], [569120, 7034561, 7]])


def rows(form):
    return "".join(form.format(*point, i=i + 1) + "\n" for i, point in enumerate(XYZ.tolist()))


@pytest.fixture
def points_of(tmp_path):
    def read(text, name="points.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_points(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        rows("{} {} {}"),
        rows("{} {} {} 255 0 0"),
        "a,b,c\n" + rows("{},{},{}"),
        "Z;Y;X\n" + rows("{2};{1};{0}").replace(".", ","),
        "//X,Y,Z,Nx,Normal Z\n" + rows("{},{},{},0,1"),
        "Point,Northing,Easting,Elevation (m),Code\n" + rows("{i},{1},{0},{2},TREE"),
        "lon,lat,x,y,z\n" + rows("10.4,63.4,{},{},{}"),
        "FID,POINT_X,POINT_Y,POINT_Z\n" + rows("{i},{},{},{}"),
        "name,x,y,thickness\n" + rows("BH{i},{},{},{}"),
    ],
)
@pytest.mark.parametrize("name", ["points.csv", "points.xyz"])
def test_columns_by_name_or_order(points_of, text, name):
    points = points_of(text, name)
    assert_array_equal(points.xyz, XYZ)
    assert points.wkt is None


@pytest.mark.parametrize("header", ["", "a,b,c,d\n"])
def test_numbered_points_need_their_columns_named(points_of, header):
    text = header + rows("{i},{1},{0},{2}")
    with pytest.raises(InputError, match="--x, --y and --z"):
        points_of(text)
    assert_array_equal(points_of(text, x="3", y="2", z="4").xyz, XYZ)


def test_values_make_z_a_coordinate(points_of):
    text = "x,y,z,gold,copper,w\n" + rows("{},{},{},{i},0,2")
    points = points_of(text, values=["gold", "copper"], weights="w")
    assert_array_equal(points.positions, XYZ)
    assert_array_equal(points.values, [[1, 0], [2, 0], [3, 0]])
    assert_array_equal(points.weights, [2, 2, 2])
    assert points_of(text, x="x", y="y", values=["gold"]).position_columns == ["x", "y"]
    assert points_of(text, x="z", values=["gold"]).positions.shape == (3, 1)


@pytest.mark.parametrize("cell", ["", "NA", "inf"])
def test_a_position_that_is_not_finite_names_its_line(points_of, cell):
    with pytest.raises(InputError, match=r"points.csv: line 3: the position 'y'"):
        points_of(f"x,y,z\n1,2,3\n4,{cell},6\n7,8,9\n")
    assert_array_equal(points_of(f"x,y,z\n1,2,3\n4,5,{cell}\n").values, [3, np.nan])


def test_an_array(tmp_path):
    np.save(path := tmp_path / "a.npy", XYZ)
    assert_array_equal(read_points(path, nodata=[6]).values, [5.5, np.nan, 7])
    np.save(path, np.where(XYZ == 569120, np.nan, XYZ))
    with pytest.raises(InputError, match="row 3: the position 'column 1'"):
        read_points(path)
    np.save(path, np.zeros((4, 4, 3)))
    with pytest.raises(InputError, match="pwacore fit"):
        read_points(path)


@pytest.mark.parametrize(("west", "code"), [(7, "32632"), (179.9995, "32660|32601")])
def test_degrees_become_metres(points_of, west, code):
    east = (west + 0.001 + 180) % 360 - 180
    points = points_of(f"lat,lon,z\n60,{west},0\n60.001,{west},9\n60,{east},0\n")
    lengths = np.hypot(*(points.positions[1:] - points.positions[0]).T)
    assert_allclose(lengths, [111.41, 55.8], rtol=1e-3)
    assert any(each in points.notes[0] for each in code.split("|"))


def test_bare_degrees_get_a_note_whose_advice_works(points_of):
    text = "7 60 0\n7 60.001 9\n7.001 60 0\n"
    assert points_of(text).notes[0].endswith("--crs EPSG:4326")
    assert_allclose(np.ptp(points_of(text, crs="EPSG:4326").positions[:, 1]), 111.4, rtol=0.03)


def test_heights_in_another_unit(points_of):
    assert_allclose(points_of("x_m,y_m,z_ft\n1,2,10\n").xyz, [[1, 2, 3.048]])


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_a_scan_keeps_its_crs_and_loses_its_noise(tmp_path, name):
    laspy, pyproj = pytest.importorskip("laspy"), pytest.importorskip("pyproj")
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales, header.offsets = [0.001] * 3, [569000, 7034000, 0]
    header.add_crs(pyproj.CRS("EPSG:25832+6360"))
    scan = laspy.LasData(header)
    scan.x, scan.y, scan.z = XYZ.T
    scan.classification = [2, 6, 7]
    scan.write(tmp_path / name)
    points = read_points(tmp_path / name)
    assert_allclose(points.xyz, XYZ[:2] * [1, 1, 1200 / 3937], atol=1e-6, rtol=0)
    assert "UTM zone 32N" in points.wkt
    assert_array_equal(read_points(tmp_path / name, classes=[6]).values, [6])
    with pytest.raises(InputError, match="no points of these classes"):
        read_points(tmp_path / name, classes=[9])
