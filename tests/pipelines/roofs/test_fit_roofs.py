"""A generated town, in the forms in which scans and footprints come."""

import json
from concurrent.futures import ThreadPoolExecutor

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from commands import run  # noqa: F401
from scans import write_scan
from solid_checks import faults

import pwacore
from pwacore import InputError, PwaError, PwaWarning, fit_roofs
from pwacore.pipelines.roofs import api

TOWN = pwacore.datasets.town(4)
FOOT = 0.3048
VOLUMES = [480, 192, 624, 696]


def footprints(path, shapes=None, crs=TOWN.crs, ids=None):
    shapes = list(TOWN.footprints.values()) if shapes is None else shapes
    frame = geopandas.GeoDataFrame({"id": ids or range(len(shapes))}, geometry=shapes, crs=crs)
    frame.to_file(path)
    return path


def table(scans, outlines, out, **options):
    fit_roofs(scans, outlines, out, threads=1, **options)
    return pd.read_csv(out / "buildings.csv")


def check(rows):
    assert rows["n_faces"].tolist() == [1, 1, 2, 4]
    assert rows["volume"].tolist() == pytest.approx(VOLUMES, rel=0.05)


@pytest.mark.slow
def test_the_command_writes_every_file(run):  # noqa: F811
    scan, outlines = TOWN.write(".")
    ran = run(
        "roofs", scan, "--footprints", outlines, "-o", "o", "--city-json", "--obj", "--threads", 1
    )
    assert (ran.status, ran.messages) == (0, [])
    check(pd.read_csv("o/buildings.csv"))
    faces = geopandas.read_file("o/faces.gpkg")
    assert (len(faces), faces.crs, faces.has_z.all()) == (8, TOWN.crs, True)
    assert faces.area.tolist() == pytest.approx(faces["area"].tolist())
    with open("o/buildings.city.json") as file:
        city = json.load(file)
    assert list(city["CityObjects"]) == list(TOWN.footprints)
    for building in city["CityObjects"].values():
        (geometry,) = building["geometry"]
        assert faults(np.array(city["vertices"]) / 1000, geometry["boundaries"][0]) == []
    with open("o/buildings.obj") as file:
        assert sum(line.startswith("v ") for line in file) == len(city["vertices"])
    again = run("roofs", scan, "--footprints", outlines, "-o", "o", "--json", "--threads", 1)
    assert again.records[0]["statuses"] == {"ok": 4}
    assert "buildings.city.json, buildings.obj" in again.messages[0]


@pytest.mark.slow
def test_buildings_across_files_that_overlap_and_footprints_in_another_crs(tmp_path):
    x = TOWN.points[:, 0] - 500_016
    scans = [
        write_scan(tmp_path / name, TOWN.points[part], TOWN.classes[part], TOWN.crs, *form)
        for name, part, form in (("a.las", x < 1, ("1.2", 1)), ("b.laz", x > -1, ()))
    ]
    geopandas.read_file(footprints(tmp_path / "f.shp")).to_crs(4326).to_file(
        tmp_path / "f.fgb", SPATIAL_INDEX="NO"
    )
    check(table(scans, tmp_path / "f.fgb", tmp_path / "o"))


@pytest.mark.slow
def test_feet_and_no_classes(tmp_path):
    shift, crs = np.array([-200_000, -5_640_000, 0]), "EPSG:2222"
    scan = write_scan(tmp_path / "a.laz", (TOWN.points + shift) / FOOT, 0 * TOWN.classes, crs)
    shapes = shapely.transform(list(TOWN.footprints.values()), lambda xy: (xy + shift[:2]) / FOOT)
    with pytest.warns(PwaWarning, match="no class for buildings"):
        check(table(scan, footprints(tmp_path / "f.gpkg", shapes, crs), tmp_path / "o"))
    faces = geopandas.read_file(tmp_path / "o/faces.gpkg")
    assert (faces.area * FOOT**2).tolist() == pytest.approx(faces["area"].tolist())


def test_no_building_goes_missing(tmp_path):
    flat, shed, gable, hip = TOWN.footprints.values()
    shapes = [
        flat | shed,
        gable - gable.centroid.buffer(1),
        None,
        shapely.box(0, 0, 5, 5),
        hip.centroid,
    ]
    outlines = footprints(tmp_path / "f.gpkg", shapes, ids=["=1+1", "a", "a", "far", "dot"])
    with pytest.warns(PwaWarning, match="blank or repeated"):
        rows = table(TOWN.write(tmp_path)[0], outlines, tmp_path / "o")
    assert rows["id"].tolist() == ["'=1+1", "a", "a#3", "far", "dot"]
    assert rows["status"].tolist() == ["ok", "ok", "no footprint", "no points", "no footprint"]
    lines = (tmp_path / "o/buildings.city.jsonl").read_text().splitlines()
    features = {each["id"]: each for each in map(json.loads, lines[1:])}
    assert len(features) == 5
    assert len(features["=1+1"]["CityObjects"]["=1+1"]["children"]) == 2


@pytest.mark.slow
def test_a_missing_crs_is_noted_and_another_place_refused(tmp_path):
    scan = write_scan(tmp_path / "a.las", TOWN.points, TOWN.classes)
    with pytest.warns(PwaWarning, match="states no CRS"):
        check(table(scan, footprints(tmp_path / "f.gpkg"), tmp_path / "o"))
    with pytest.raises(InputError, match="no footprint lies within"):
        table(scan, tmp_path / "f.gpkg", tmp_path / "o", crs="EPSG:25833")
    with pytest.raises(InputError, match="no column 'name'"):
        table(scan, tmp_path / "f.gpkg", tmp_path / "o", id="name")


@pytest.mark.slow
def test_a_failed_run_goes_on_where_it_was(tmp_path, monkeypatch):
    class Failing(ThreadPoolExecutor):
        calls = 0

        def submit(self, *call):
            self.calls += 1
            future = super().submit(*call) if self.calls < 3 else super().submit(lambda: 1 / 0)
            future.exception()
            return future

    monkeypatch.setattr(api, "_BATCH", 1)
    with Failing(1) as executor, pytest.raises(PwaError, match="what was finished is kept"):
        fit_roofs(*(files := TOWN.write(tmp_path)), tmp_path / "o", executor=executor)
    assert not (tmp_path / "o/buildings.csv").exists()
    assert fit_roofs(*files, tmp_path / "o", threads=1)["resumed"] == 2
    check(pd.read_csv(tmp_path / "o/buildings.csv"))


@pytest.mark.slow
def test_proofs_on_dask(tmp_path):
    distributed = pytest.importorskip("distributed")
    files = pwacore.datasets.town(2, density=2).write(tmp_path)
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert fit_roofs(*files, tmp_path / "o", prove=3, executor=client)["median_gap"] < 0.05
