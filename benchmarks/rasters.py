"""Tiled fits of two height maps, mirrored to size. docs/benchmarks/rasters.md has the results.

python benchmarks/rasters.py --data FOLDER [quality] [workers] [large]
"""

import argparse
import json
import math
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import rasterio
from printing import show

import pwacore

MAPS = ("nrw_dsm_roofs", "ahn3_delft_roofs")
STRIP = 512


def mirrored(source, side, folder):
    """Write the map mirrored to `side` × `side`, a strip at a time."""
    with rasterio.open(source) as small:
        cells, profile = small.read(1), small.profile
    rows, columns = (np.pad(np.arange(n), (0, side), "symmetric")[:side] for n in cells.shape)
    layout = {"tiled": True, "blockxsize": 256, "blockysize": 256, "compress": "deflate"}
    path = folder / f"{source.stem}_{side}.tif"
    size = {"width": side, "height": side}
    with rasterio.open(path, "w", **profile | layout | size, zlevel=1) as large:
        for top in range(0, side, STRIP):
            strip = cells[np.ix_(rows[top : top + STRIP], columns)]
            large.write(strip, 1, window=((top, top + len(strip)), (0, side)))
    return path


def untiled(path, threads=None):
    return pwacore.fit(
        pwacore.read(path), strategy="heuristic", time_limit=math.inf, threads=threads
    )


def cut_share(labels, lines):
    """The share of the edges across these rows and columns that are cut."""
    return np.mean([(each[1:] != each[:-1])[lines].mean() for each in (labels, labels.T)])


def verdict(checker, path, labels, record):
    """Whether the independent checker finds the written fit feasible, and its objective true."""
    if not checker.is_file():
        return "not run"
    verify, y, fitted = runpy.run_path(checker), *map(pwacore.read, (path, record["outputs"][1]))
    objective = verify["check"](y, labels, fitted, verify["GRID"], record["penalty"], planar=True)
    return "passes" if math.isclose(objective, record["objective"]) else f"finds {objective}"


def quality(sources, folder, side, checker, tile=512):
    yield "map", "penalty", "untiled", "tiled", "excess", "cut on seams", "untiled", "checker"
    for source in sources:
        path, seams = mirrored(source, side, folder), slice(tile - 1, None, tile)
        whole, record = untiled(path), pwacore.fit_raster(path, folder, tile=tile)
        with rasterio.open(record["outputs"][0]) as written:
            labels = written.read(1)
        shares = [cut_share(each, seams) for each in (labels, whole.labels)]
        objectives = whole.objective, record["objective"]
        yield (
            source.stem,
            f"{record['penalty']:.3g}",
            *(f"{each:,.0f}" for each in objectives),
            f"{objectives[1] / objectives[0] - 1:+.2%}",
            *(f"{share:.1%}" for share in shares),
            verdict(checker, path, labels, record),
        )


def command(path, *options):
    """The record of `pwacore fit`, its seconds from start to exit, and its peak of memory."""
    line = [sys.executable, "-m", "pwacore", "fit", path, "-o", path.parent, "--json", *options]
    began, peak = time.perf_counter(), 0
    with psutil.Popen(list(map(str, line)), stdout=subprocess.PIPE) as process:
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            except psutil.NoSuchProcess:
                pass
            time.sleep(0.1)
        return json.loads(process.stdout.read()), time.perf_counter() - began, peak


def workers(sources, folder, side):
    yield "map", "one worker", "two workers", "ratio"
    for source in sources:
        path, seconds = mirrored(source, side, folder), []
        for threads in (1, 2):
            began = time.perf_counter()
            pwacore.fit_raster(path, folder, threads=threads)
            seconds.append(time.perf_counter() - began)
        yield source.stem, *(f"{s:.1f} s" for s in seconds), f"{seconds[0] / seconds[1]:.2f}"


def large(sources, folder, side, small):
    yield "map", "regions", "fit", "outputs", "in all", "per cell", "untiled", "ratio", "memory"
    for source in sources:
        reference = mirrored(source, small, folder)
        usual = min(untiled(reference).stats.seconds for _ in range(2)) / small**2
        record, seconds, peak = command(mirrored(source, side, folder), "--tile", 1024)
        yield (
            source.stem,
            f"{record['n_regions']:,}",
            *(f"{s:.0f} s" for s in (record["seconds"], seconds - record["seconds"], seconds)),
            *(f"{1e6 * each:.2f} µs" for each in (seconds / side**2, usual)),
            f"{seconds / side**2 / usual:.2f}",
            f"{peak / 1e9:.2f} GB",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["quality", "workers", "large"])
    parser.add_argument("--data", type=Path, required=True, help="see docs/benchmarks.md")
    parser.add_argument("--maps", nargs="+", default=MAPS)
    parser.add_argument("--sides", type=int, nargs=3, default=(2000, 4096, 12000))
    given = parser.parse_args()
    sources, (small, medium, huge) = [given.data / f"data/{m}.tif" for m in given.maps], given.sides
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pwacore.fit_raster(sources[0], folder, tile=256)  # loads the kernels
        if "quality" in given.parts:
            rows = quality(sources, folder, small, given.data / "verify.py")
            show(f"{small:,} cells a side, in tiles of 512", rows)
        if "workers" in given.parts:
            show(f"{medium:,} cells a side", workers(sources, folder, medium))
        if "large" in given.parts:
            show(f"{huge:,} cells a side", large(sources, folder, huge, small))


if __name__ == "__main__":
    main()
