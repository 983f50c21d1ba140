import sys

import numpy as np
import pytest
from scans import write_scan

from pwacore import InputError
from pwacore.io.las import open_scan

laspy = pytest.importorskip("laspy")

POINTS = np.random.default_rng(0).uniform(0, 50, (1000, 3)).round(3) + np.array([5e5, 7e6, 0])
CLASSES = np.arange(1000) % 7


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize(("version", "layout"), [("1.1", 0), ("1.2", 3), ("1.3", 1), ("1.4", 6)])
def test_every_version_reads_back_in_chunks_and_by_class(tmp_path, suffix, version, layout):
    path = write_scan(tmp_path / f"a.{suffix}", POINTS, CLASSES, "EPSG:25832", version, layout)
    scan = open_scan(path)
    assert (scan.count, scan.unit, scan.geographic) == (1000, 1, False)
    assert "UTM zone 32N" in scan.wkt
    assert [len(points) for points, _ in scan.chunks(size=400)] == [400, 400, 200]
    points, classes = scan.read([2, 6])
    np.testing.assert_allclose(points, POINTS[np.isin(CLASSES, [2, 6])], atol=1e-6, rtol=0)
    assert set(classes) == {2, 6}


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize("lost", [20, 200, 5000])
def test_a_truncated_file_is_an_error(tmp_path, suffix, lost):
    path = write_scan(tmp_path / f"a.{suffix}", POINTS, CLASSES, version="1.2", layout=0)
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match=r"a\.la.*truncated"):
        open_scan(path).read()


def test_withheld_points_are_left_out(tmp_path):
    data = laspy.read(write_scan(tmp_path / "a.las", POINTS, CLASSES))
    data.withheld = CLASSES == 3
    data.write(tmp_path / "a.las")
    assert set(open_scan(tmp_path / "a.las").read()[1]) == {0, 1, 2, 4, 5, 6}


@pytest.mark.parametrize(
    ("crs", "units"),
    [
        (None, (None, None)),
        ("EPSG:2263", (0.3048006, None)),
        ("EPSG:26918+6360", (1, 0.3048006)),
        ("EPSG:4326", (None, None)),
    ],
)
def test_units_come_from_the_crs(tmp_path, crs, units):
    scan = open_scan(write_scan(tmp_path / "a.las", POINTS, CLASSES, crs))
    assert (scan.unit, scan.height_unit) == pytest.approx(units)
    assert scan.geographic == (crs == "EPSG:4326")


def test_a_projection_without_a_code_keeps_its_units(tmp_path):
    data = laspy.read(write_scan(tmp_path / "a.las", POINTS, CLASSES, None, "1.2", 0))
    record = laspy.vlrs.known.GeoKeyDirectoryVlr()
    keys = {1024: 1, 2048: 4269, 3072: 32767, 3076: 9002, 4099: 9001}
    record.geo_keys = [laspy.vlrs.known.GeoKeyEntryStruct(k, 0, 1, v) for k, v in keys.items()]
    record.geo_keys_header.number_of_keys = len(keys)
    data.vlrs.append(record)
    data.write(tmp_path / "a.las")
    scan = open_scan(tmp_path / "a.las")
    assert (scan.wkt, scan.geographic, scan.unit, scan.height_unit) == (None, False, 0.3048, 1)


def test_another_kind_of_file_and_a_missing_extra_are_named(tmp_path, monkeypatch):
    (tmp_path / "b.las").write_text("x,y,z")
    with pytest.raises(InputError, match="not a LAS or LAZ"):
        open_scan(tmp_path / "b.las")
    path = write_scan(tmp_path / "a.las", POINTS, CLASSES)
    monkeypatch.setitem(sys.modules, "laspy", None)
    with pytest.raises(InputError, match=r"needs laspy.*pwacore\[roofs\]"):
        open_scan(path)
