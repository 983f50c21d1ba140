"""Roofs from airborne scans, beside CGAL's region growing; and the plane bound on their points.

    python benchmarks/roofs.py --data FOLDER [TABLE ...]

FOLDER holds `roofs/trondheim/*.csv` and `roofs/roofn3d/*.csv` (x, y, z and the face, under a
header), and `roofs/delft/points.laz` with `footprints.gpkg`.
"""

import argparse
import csv
import itertools
import json
import runpy
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import geopandas
import laspy
import numpy as np
import psutil
import shapely
from printing import Row, show
from timing import fastest

import pwacore

Labelled = list[tuple[np.ndarray, np.ndarray]]
TUNING = list(itertools.product((8, 16), (0.1, 0.3), (0.6, 0.8, 0.9, 0.97), (12, 30, 60)))


def labelled(data: Path, name: str) -> Labelled:
    tables = (np.loadtxt(p, delimiter=",", skiprows=1) for p in sorted((data / name).glob("*.csv")))
    return [(table[:, :3], table[:, 3].astype(int)) for table in tables]


def with_strays(roofs: Labelled) -> Labelled:
    random, changed = np.random.default_rng(0), []
    for points, truth in roofs:
        count = len(points) // 20
        moves = np.c_[random.normal(0, 0.15, (count, 2)), random.uniform(0, 3, count)]
        strays = random.choice(points, count) + moves
        changed.append((np.r_[points, strays], np.r_[truth, np.full(count, -1)]))
    return changed


def thinned(roofs: Labelled) -> Labelled:
    kept = [np.random.default_rng(0).random(len(truth)) < 4 / 13 for _, truth in roofs]
    return [(points[k], truth[k]) for (points, truth), k in zip(roofs, kept, strict=True)]


def score(truth: np.ndarray, found: np.ndarray) -> tuple[float, ...]:
    """Coverage (the mean best IoU of the true faces), precision, recall, and whether both are 1."""
    true, mine = (labels == np.unique(labels[labels >= 0])[:, None] for labels in (truth, found))
    if not len(mine):
        return 0, 0, 0, 0
    shared = true.astype(float) @ mine.T
    overlap = shared / (true.sum(axis=1)[:, None] + mine.sum(axis=1) - shared)
    matches = (overlap > 0.5).sum()
    exact = matches == len(true) == len(mine)
    return overlap.max(axis=1).mean(), matches / len(mine), matches / len(true), exact


def cgal(points: np.ndarray, setting: tuple[float, ...] = (12,)) -> np.ndarray:
    """As shipped it gets only the number of neighbours, without which it finds next to nothing."""
    from CGAL.CGAL_Point_set_3 import Point_set_3
    from CGAL.CGAL_Point_set_processing_3 import jet_estimate_normals
    from CGAL.CGAL_Shape_detection import region_growing

    cloud, names = Point_set_3(), ("k", "epsilon", "normal_treshold", "min_points")
    cloud.insert_range((points - points.mean(axis=0)).ravel().tolist())
    cloud.add_normal_map()
    jet_estimate_normals(cloud, setting[0])
    planes = cloud.add_int_map("plane")
    region_growing(cloud, planes, **dict(zip(names, setting, strict=False)))
    return np.array([planes.get(k) for k in range(len(points))])


def scores(roofs: Labelled, method: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return np.array([score(truth, method(points)) for points, truth in roofs], float)


def faces(data: Path) -> Iterator[Row]:
    """CGAL is tuned on every other roof of Trondheim, as our constants were."""
    roofs = labelled(data, "trondheim")
    best = max(TUNING, key=lambda s: scores(roofs[::2], partial(cgal, setting=s))[:, :3].sum())
    methods = {
        "pwacore": lambda points: pwacore.fit_roof(points).labels,
        "CGAL as shipped": cgal,
        f"CGAL tuned {best}": partial(cgal, setting=best),
    }
    sets = {
        "Trondheim": roofs,
        "the half left out": roofs[1::2],
        "5% strays": with_strays(roofs),
        "4 points/m²": thinned(roofs),
        "RoofN3D": labelled(data, "roofn3d"),
    }
    yield "roofs", "method", "coverage", "precision", "recall", "exact", "best on", "seconds"
    for name, each in sets.items():
        found = {}
        for method, function in methods.items():
            began = time.perf_counter()
            found[method] = scores(each, function), time.perf_counter() - began
        top = np.max([table[:, 0] for table, _ in found.values()], axis=0)
        for method, (table, seconds) in found.items():
            means = (f"{mean:.3f}" for mean in table[:, :3].mean(axis=0))
            counts = f"{table[:, 3].sum():.0f} of {len(each)}", (table[:, 0] == top).sum()
            yield name, method, *means, *counts, f"{seconds:.1f}"


def town(data: Path) -> Iterator[Row]:
    check = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/solid_checks.py"))
    scan, outlines = data / "delft/points.laz", data / "delft/footprints.gpkg"
    with tempfile.TemporaryDirectory() as out:
        pwacore.fit_roofs(scan, outlines, out, crs="EPSG:28992")
        rows = csv.DictReader(Path(out, "buildings.csv").read_text().splitlines())
        rows = {row["id"]: row for row in rows if int(row["points"]) >= 50}
        lines = Path(out, "buildings.city.jsonl").read_text().splitlines()[1:]
    valid = sum(
        rows[feature["id"]]["status"] == "ok"
        and not any(
            check["faults"](np.array(feature["vertices"]) / 1000, geometry["boundaries"][0])
            for part in feature["CityObjects"].values()
            for geometry in part.get("geometry", ())
        )
        for feature in map(json.loads, lines)
        if feature["id"] in rows
    )
    cloud = laspy.read(scan)
    xyz = np.c_[cloud.x, cloud.y, cloud.z][cloud.classification == 6]
    shapes = geopandas.read_file(outlines).geometry
    houses = [(xyz[shapely.contains_xy(shape, xyz[:, :2])], shape) for shape in shapes]
    houses = [(points, shape) for points, shape in houses if len(points) >= 50]
    calls = [
        lambda: [pwacore.fit_roof(*house, 0) for house in houses],
        lambda: [pwacore.fit_roof(*house, 0).polygons() for house in houses],
        lambda: [cgal(points) for points, _ in houses],
    ]
    rates = (f"{len(houses) / seconds:.0f}" for seconds in fastest(calls, 2))
    errors = np.quantile([float(row["rmse"]) for row in rows.values()], [0.5, 0.95])
    yield "valid solids", "median rmse", "95%", "faces a second", "with solids", "CGAL's faces"
    yield f"{valid} of {len(rows)}", *(f"{error:.3f} m" for error in errors), *rates


def scale(data: Path) -> Iterator[Row]:
    """Copies of Delft side by side, a file each, on all cores."""
    cloud, frame = (
        laspy.read(data / "delft/points.laz"),
        geopandas.read_file(data / "delft/footprints.gpkg"),
    )
    yield "copies", "buildings", "seconds", "for each copy", "memory of all processes"
    for copies in (4, 100):
        with tempfile.TemporaryDirectory() as folder:
            shapes, scans, origin = [], [], cloud.header.offsets.copy()
            for k in range(copies):
                shift = np.array([400.0 * (k % 10), 400.0 * (k // 10), 0])
                cloud.header.offsets = cloud.points.offsets = origin + shift
                scans.append(Path(folder, f"{k}.laz"))
                cloud.write(scans[-1])
                shapes += list(frame.translate(*shift[:2]))
            cloud.header.offsets = cloud.points.offsets = origin
            geopandas.GeoSeries(shapes, crs=frame.crs).to_file(outlines := Path(folder, "f.gpkg"))
            peak, done = [0], threading.Event()
            threading.Thread(target=watch, args=(peak, done), daemon=True).start()
            seconds = pwacore.fit_roofs(scans, outlines, Path(folder, "o"), crs=frame.crs.srs)[
                "seconds"
            ]
            done.set()
        yield (
            copies,
            len(shapes),
            f"{seconds:.0f}",
            f"{seconds / copies:.1f}",
            f"{peak[0] / 1e9:.2f} GB",
        )


def watch(peak: list[int], done: threading.Event) -> None:
    while not done.wait(0.5):
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        peak[0] = max(peak[0], sum(each.memory_info().rss for each in family if each.is_running()))


def proofs(data: Path) -> Iterator[Row]:
    """Every fourth roof by size, with the default penalty: for 30 s, or to a gap of 0.4%."""
    roofs = sorted((points for points, _ in labelled(data, "trondheim")), key=len)[::-4]
    options = {"strategy": "exact", "time_limit": 30, "gap": 0.004}
    results = [pwacore.fit_points(points[:, :2], points[:, 2], **options) for points in roofs]
    yield "points", "roofs", "median gap", "largest gap", "median seconds"
    for low, high in ((0, 2000), (2000, 5000), (5000, 20_000)):
        own = [(r.gap, r.stats.seconds) for r in results if low < len(r.y) <= high]
        gaps, seconds = np.array(own).T
        figures = f"{np.median(gaps):.2%}", f"{gaps.max():.2%}", f"{np.median(seconds):.1f}"
        yield f"{low:,} to {high:,}", len(own), *figures


TABLES = {"faces": faces, "town": town, "scale": scale, "proofs": proofs}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--data", type=Path, required=True)
    arguments = parser.parse_args()
    pwacore.fit_roof(pwacore.datasets.house().points, time_limit=1).solid()  # loads the kernels
    for table in arguments.tables or TABLES:
        show(table, TABLES[table](arguments.data / "roofs"))


if __name__ == "__main__":
    main()
