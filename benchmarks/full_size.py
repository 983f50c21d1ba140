"""Full-size depth maps: objectives and times beside felzenszwalb, growth, memory and defaults.

    python benchmarks/full_size.py --data FOLDER

Without `--data`, only the inputs that come with the library are used.
"""

import argparse
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from printing import Row, show
from skimage.data import astronaut
from skimage.segmentation import felzenszwalb
from timing import fastest

import pwacore
from pwacore import datasets

Image = NDArray[np.float64]
Labels = NDArray[np.integer]

FLIPS = (np.flipud, np.fliplr, np.transpose)


class Map(NamedTuple):
    name: str
    y: Image
    penalty: float
    target: float


def load_maps(data: Path | None) -> list[Map]:
    motorcycle = Map("Motorcycle", datasets.motorcycle(), 1, 32675)
    if data is None:
        return [motorcycle]
    tum = read(data, "tum_fr3_depth.png") / 5000
    return [
        Map("Venus", read(data, "middlebury_venus.pgm") / 8, 0.5, 5889.4),
        Map("Recycle", read(data, "middlebury_recycle.pfm"), 1, 33873),
        motorcycle,
        Map("TUM", np.where(tum > 0, tum, np.nan), 0.05, 2801),
    ]


def read(data: Path, name: str) -> Image:
    return np.asarray(pwacore.read(data / name), np.float64)


def quality(maps: list[Map]) -> Iterator[Row]:
    yield "map", "penalty", "objective", "target", "regions", "worst change when flipped"
    for name, y, penalty, target in maps:
        result = pwacore.fit(y, penalty=penalty)
        flipped = [pwacore.fit(flip(y), penalty=penalty).objective for flip in FLIPS]
        change = max(abs(objective / result.objective - 1) for objective in flipped)
        figures = f"{result.objective:,.1f}", f"{target:,}", result.n_regions, f"{change:.2%}"
        yield name, penalty, *figures


def speed(maps: list[Map], repeats: int) -> Iterator[Row]:
    yield "map", "felzenszwalb, s", "all cores, s", "one core, s", "ratio", "ratio on one core"
    ratios = []
    for name, y, penalty, _ in maps:
        known = np.where(np.isfinite(y), y, 0)
        peer = partial(felzenszwalb, known / known.max(), scale=100, sigma=0, channel_axis=None)
        ours = partial(pwacore.fit, y, penalty=penalty)
        seconds = fastest([peer, ours, partial(ours, threads=1)], repeats)
        ratios.append(seconds[1:] / seconds[0])
        yield name, *(f"{s:.3f}" for s in seconds), *(f"{r:.2f}" for r in ratios[-1])
    yield "mean", "", "", "", *(f"{r:.2f}" for r in np.mean(ratios, axis=0))


def growth(repeats: int) -> Iterator[Row]:
    yield "samples", "seconds", "times the first", "peak bytes per sample"
    small = datasets.motorcycle()
    large = np.pad(small, [(0, small.shape[0] * 4), (0, small.shape[1])], "symmetric")
    calls = [partial(pwacore.fit, y, penalty=1) for y in (small, large)]
    seconds = fastest(calls, repeats)
    for y, call, taken in zip((small, large), calls, seconds, strict=True):
        tracemalloc.start()  # numpy and numba both report to it
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield f"{y.size:,}", f"{taken:.2f}", f"{taken / seconds[0]:.1f}", round(peak / y.size)


def start_up(first: Map) -> Iterator[Row]:
    yield "map", "seconds from starting Python to the result"
    call = f"pwacore.fit(numpy.load(sys.argv[1]), penalty={first.penalty})"
    code = f"import sys, numpy, pwacore; {call}"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "map.npy")
        np.save(path, first.y)
        process = partial(subprocess.run, [sys.executable, "-c", code, path], check=True)
        yield first.name, f"{fastest([process], 2)[0]:.2f}"


def covering(labels: Labels, truth: Labels) -> float:
    """Each true region's best intersection over union, averaged by area. 0 is unlabelled."""
    overlap = np.zeros((truth.max() + 1, labels.max() + 1))
    np.add.at(overlap, (truth[truth > 0], labels[truth > 0]), 1)
    areas = overlap.sum(axis=1)
    union = np.maximum(areas[:, None] + overlap.sum(axis=0) - overlap, 1)
    return float((overlap / union).max(axis=1) @ areas / areas.sum())


def defaults(data: Path | None) -> Iterator[Row]:
    yield "input", "chosen penalty", "regions", "covering of the true regions"
    for name in ("scene1", "scene2flat", "scene3"):
        y, truth = datasets.scene(name, size=20, noise=0.02)
        result = pwacore.fit(y, strategy="heuristic")
        score = covering(result.labels, truth + 1)
        yield f"{name}, noise 0.02", f"{result.penalty:.3g}", result.n_regions, f"{score:.3f}"
    if data is None:
        return
    venus = read(data, "middlebury_venus.pgm")
    for unit, y in (("uint8", np.uint8(venus)), ("pixels", venus / 8), ("× 1e-6", venus * 1e-6)):
        result = pwacore.fit(y)
        yield f"Venus, {unit}", f"{result.penalty:.3g}", result.n_regions, ""
    result = pwacore.fit_depth(read(data, "icl_living_depth.png") / 5000)
    score = covering(result.labels, read(data, "icl_living_planes.png").astype(int))
    yield "ICL, by fit_depth", f"{result.penalty:.3g}", result.n_regions, f"{score:.3f}"


def other_kinds(data: Path | None, repeats: int) -> Iterator[Row]:
    yield "input", "shape", "chosen penalty", "regions", "mean absolute error", "seconds"
    inputs = [("astronaut, in colour", astronaut(), -1)]
    if data is not None:
        inputs.append(("MRI phantom", read(data, "mri_phantom.npy"), None))
    for name, y, channel_axis in inputs:
        call = partial(pwacore.fit, y, channel_axis=channel_axis)
        result = call()
        figures = f"{np.abs(result.fitted - y).mean():.1f}", f"{fastest([call], repeats)[0]:.2f}"
        yield name, "×".join(map(str, y.shape)), f"{result.penalty:.3g}", result.n_regions, *figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="the folder of the maps, or the one above it")
    parser.add_argument("--repeats", type=int, default=5, help="timings of which the least counts")
    options = parser.parse_args()
    data = options.data
    if data is not None and (data / "data").is_dir():
        data /= "data"
    maps = load_maps(data)
    show("Objectives", quality(maps))
    show("Time of the whole call", speed(maps, options.repeats))
    show("Ten copies of Motorcycle", growth(min(options.repeats, 3)))
    show("A second process", start_up(maps[0]))
    show("With no penalty given", defaults(data))
    show("Colour and volumes", other_kinds(data, min(options.repeats, 2)))


if __name__ == "__main__":
    main()
