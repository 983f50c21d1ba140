import re
import socketserver
import threading

import numpy as np
import pytest
import rasterio.shutil
from geotiffs import GABLE, HOLE, UTM, write_raster, write_vrt
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.enums import ColorInterp
from rasterio.vrt import WarpedVRT

from pwacore import InputError, PwaWarning, read
from pwacore.io.reading import read_content

LEAST = np.finfo(np.float32).min
ISIS = -3.4028226550889045e38
CENTIMETRES = np.round((GABLE - 10) * 100).astype(np.int16)
SCALED = {"scales": [0.01], "offsets": [10]}


def holed(value, cells=GABLE):
    return np.where(HOLE, cells.dtype.type(value), cells)


def with_mask_file(path):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False):
        return write_raster(path, mask=HOLE)


def with_overviews(path):
    with rasterio.open(write_raster(path, mask=HOLE), "r+") as target:
        target.build_overviews([2, 4])
    return path


def in_sidecars(path):
    options = {"profile": "baseline", "tfw": True, "nodata": -1, "attributes": SCALED}
    return write_raster(path, holed(-1, CENTIMETRES), **options)


def nested(path):
    write_raster(path.with_name("cells.tif"), holed(-9999))
    return write_vrt(path, write_vrt(path.with_name("inner.vrt"), "cells.tif").name)


def warped(path):
    source = write_raster(path.with_name("cells.tif"), holed(-9999), nodata=-9999)
    with rasterio.open(source) as cells, WarpedVRT(cells) as vrt:
        rasterio.shutil.copy(vrt, path, driver="VRT")
    return path


def tagged(value, **options):
    return lambda path: write_raster(path, holed(value), nodata=value, **options)


def listed(path, header=""):
    rows, columns = np.nonzero(~HOLE)
    cells = np.c_[*(UTM @ (columns + 0.5, rows + 0.5)), GABLE[~HOLE]]
    np.savetxt(path, cells, "%.4f", "," if header else " ", header=header, comments="")
    return path


CONVENTIONS = {
    "tag.tif": tagged(-9999),
    "isis.tif": tagged(ISIS),
    "lerc.tif": tagged(np.nan, compress="lerc"),
    "cog.tif": tagged(-9999, driver="COG", blocksize=16),
    "mask.tif": lambda path: write_raster(path, holed(0), HOLE),
    "mask_file.tif": with_mask_file,
    "overviews.tif": with_overviews,
    "scaled.tif": lambda path: write_raster(path, CENTIMETRES, HOLE, SCALED),
    "sidecars.tif": in_sidecars,
    "world.png": lambda path: write_raster(
        path, holed(0, CENTIMETRES.astype("u2")), driver="PNG", nodata=0, worldfile=True
    ),
    "esri.asc": tagged(-9999, driver="AAIGrid"),
    "esri.txt": tagged(-9999, driver="AAIGrid"),
    "esri.flt": tagged(-9999, driver="EHdr"),
    "erdas.img": tagged(-9999, driver="HFA"),
    "grid.xyz": listed,
    "grid.txt": listed,
    "grid.csv": lambda path: listed(path, "x,y,z"),
    "nested.vrt": nested,
    "warped.vrt": warped,
}


@pytest.mark.parametrize("name", CONVENTIONS)
def test_values_and_place_are_those_of_rasterio(tmp_path, name):
    path = CONVENTIONS[name](tmp_path / name)
    with rasterio.open(path) as source:
        cells = source.read(1, masked=True).astype(float).filled(np.nan)
        expected, crs = cells * source.scales[0] + source.offsets[0], source.crs
    assert_array_equal(np.isnan(expected), HOLE)
    assert_array_equal(read(path, physical=True), expected)
    raster = read_content(path)
    assert (raster.placement["transform"], raster.placement.get("crs")) == (UTM, crs)
    assert not any("differ" in note for note in raster.notes)


@pytest.mark.parametrize("value", [LEAST, ISIS])
@pytest.mark.parametrize("tag", [-3.402823e38, -3.4e38])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_rounded_tag_still_marks_its_cells(tmp_path, value, tag, dtype):
    path = write_raster(tmp_path / "a.tif", holed(value).astype(dtype), nodata=tag)
    assert_array_equal(read(path), holed(np.nan))


def test_stored_values_come_with_a_warning(tmp_path):
    path = write_raster(tmp_path / "a.tif", CENTIMETRES, attributes=SCALED)
    with pytest.warns(PwaWarning, match="scale of 0.01 and an offset of 10"):
        assert_array_equal(read(path), CENTIMETRES)


def test_each_band_has_its_own_scale_and_holes(tmp_path):
    bands = np.dstack([holed(-1, CENTIMETRES), CENTIMETRES])
    path = write_raster(tmp_path / "a.tif", bands, nodata=-1, attributes={"scales": [1, 2]})
    assert_allclose(read(path, physical=True), np.where(bands < 0, np.nan, bands * [1, 2]))


def test_an_alpha_band_of_floats_is_a_mask(tmp_path):
    bands = np.dstack([GABLE, ~HOLE]).astype("f4")
    with rasterio.open(path := write_raster(tmp_path / "a.tif", bands, alpha="yes")) as source:
        assert source.colorinterp[1] == ColorInterp.alpha
    assert_array_equal(read(path), holed(np.nan))


def test_a_table_stays_a_table(tmp_path):
    months = [(year, month, 1.5) for year in range(2000, 2009) for month in range(1, 13)]
    scattered = [(0, 100 + k, 1) for k in range(5)] + [(k**1.5, k, 2) for k in range(1, 9)]
    for rows in (months, scattered, [(7, 100 + k, k) for k in range(9)]):
        np.savetxt(tmp_path / "a.txt", rows)
        assert_array_equal(read(tmp_path / "a.txt"), rows)
    assert read(listed(tmp_path / "b.txt"), columns=[1, 2, 3]).shape == ((~HOLE).sum(), 3)


@pytest.mark.parametrize("name", ["esri.asc", "esri.flt", "cog.tif"])
def test_half_a_file_is_refused(tmp_path, name):
    path = CONVENTIONS[name](tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="truncated"):
        read(path)


@pytest.mark.parametrize("name", ["esri.asc", "grid.xyz"])
def test_a_word_among_the_cells_is_not_read_as_zero(tmp_path, name):
    path = CONVENTIONS[name](tmp_path / name)
    text = path.read_text()
    path.write_text(re.sub(r"19\.875\d*", "high", text))
    with pytest.raises(InputError, match=r"line \d+.*'high' is not a number"):
        read(path)
    for word in ["nan"] + ["NA"] * (name == "grid.xyz"):
        path.write_text(re.sub(r"19\.875\d*", word, text))
        assert_array_equal(np.isnan(read(path)), HOLE | (GABLE == 19.875))


def test_a_vrt_needs_its_sources_and_may_not_be_its_own(tmp_path):
    with pytest.raises(InputError, match=r"gone\.tif does not exist"):
        read(write_vrt(tmp_path / "a.vrt", "gone.tif"))
    with pytest.raises(InputError, match="damaged"):
        read(write_vrt(tmp_path / "a.vrt", "a.vrt"))


@pytest.fixture
def server(monkeypatch):
    """A loopback server that hangs up on every caller, and counts them."""
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "127.0.0.1")
    calls = []
    with socketserver.TCPServer(("127.0.0.1", 0), lambda *_: calls.append(1)) as listener:
        threading.Thread(target=listener.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{listener.server_address[1]}/a.tif", calls
        listener.shutdown()


def beside_a_tiff(folder, url):
    write_vrt(folder / "a.tif.MSK", url)
    return write_raster(folder / "a.tif")


def as_overview(folder, url):
    write_raster(folder / "a.tif")
    write_vrt(folder / "a.tif.ovr", url)
    return write_vrt(folder / "a.vrt", "a.tif")


def in_metadata(folder, url):
    with rasterio.open(write_raster(folder / "a.tif"), "r+") as target:
        target.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=url)
    return write_vrt(folder / "a.vrt", "a.tif")


def as_service(folder, url):
    service = f'<Service name="TiledWMS"><ServerUrl>{url}</ServerUrl></Service>'
    (folder / "a.xyz").write_text(f"<GDAL_WMS>{service}</GDAL_WMS>")
    return write_vrt(folder / "a.vrt", "a.xyz")


@pytest.mark.parametrize(
    "refer",
    [
        lambda folder, url: url,
        lambda folder, url: f"/vsicurl/{url}",
        lambda folder, url: write_vrt(folder / "a.vrt", url),
        lambda folder, url: write_vrt(folder / "a.txt", f"/vsicurl/{url}"),
        lambda folder, url: write_vrt(folder / "a.vrt", f"/vsizip//vsicurl/{url}/b.tif"),
        lambda folder, url: write_vrt(folder / "a.vrt", url.replace(":", "&#58;")),
        lambda folder, url: write_vrt(folder / "a.vrt", f"WMS:{url}", tag="SOURCEFILENAME"),
        lambda folder, url: write_vrt(folder / "a.vrt", write_vrt(folder / "b.tif", url).name),
        beside_a_tiff,
        as_overview,
        in_metadata,
        as_service,
    ],
)
def test_nothing_is_fetched(tmp_path, server, refer):
    url, calls = server
    with pytest.raises(InputError, match="local"):
        read(refer(tmp_path, url))
    assert calls == []
