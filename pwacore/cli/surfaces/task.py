"""What `pwacore surfaces` does with a file."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import pwacore
from pwacore.cli.frames import depth_frame
from pwacore.cli.summary import files_written
from pwacore.cli.tasks import Prepared, Task
from pwacore.io.outputs import write_array, write_picture, write_result, write_table
from pwacore.io.raster import opened
from pwacore.io.reading import read_content
from pwacore.io.text.columns import TextTable
from pwacore.results.surfaces import Surfaces
from pwacore.runtime.errors import InputError

_FRAME_SUFFIXES = (".png", ".exr", ".tif", ".tiff", ".npy", ".pgm", ".pfm")
_OUR_OUTPUTS = (".labels.npy", ".surfaces.png")
_LISTED = 5


@dataclass(frozen=True)
class SurfacesTask(Task):
    channel_axis: int | None

    def prepare(self, path: Path, threads: int) -> Prepared:
        with opened(path) as file:
            raster = read_content(file, self.key, self.decimal)
            if isinstance(raster, TextTable):
                raster = raster.matrix()
            depth = depth_frame(raster, self.values(raster), self.channel_axis)
        seconds = 0.0

        def solve(progress: object) -> Surfaces:
            nonlocal seconds
            began = time.monotonic()
            found = pwacore.find_surfaces(depth, threads=threads, **self.arguments)
            seconds = time.monotonic() - began
            return found

        return Prepared(solve, raster.notes, lambda found: _describe(found, seconds), _write)

    def summarise(self, record: dict[str, Any]) -> str:
        (rows, columns), count, sizes = record["shape"], record["n_surfaces"], record["sizes"]
        valid = max(rows * columns - record["missing"], 1)
        lines = [
            f"{record['file']}: {rows} x {columns} samples"
            + f", {record['missing']:,} missing" * (record["missing"] > 0),
            f"{count:,} surface{'s' * (count != 1)} at tolerance {record['tolerance']:.3g}, on "
            f"{sum(sizes) / valid:.0%} of the readings, in {record['seconds']:.2f} s",
        ]
        for label, size in enumerate(sizes[:_LISTED]):
            line = f"  {label}: {size / valid:4.0%}"
            if record["normals"] is not None:
                normal = ", ".join(f"{part:z5.2f}" for part in record["normals"][label])
                line += f", normal ({normal}), distance {record['distances'][label]:.4g}"
            lines.append(line)
        return "\n  ".join([*lines, *files_written(record)])


def frames_in(paths: Sequence[Path], also_read: Sequence[Path]) -> list[Path]:
    """The files, with each folder replaced by its frames in order of name."""
    files, others = [], {path.resolve() for path in also_read}
    for path in paths:
        found = [path]
        if path.is_dir():
            found = sorted(f for f in path.iterdir() if _is_frame(f) and f.resolve() not in others)
        if not found:
            raise InputError(f"{path}: the folder has no frames ({' '.join(_FRAME_SUFFIXES)})")
        files += found
    return files


def _is_frame(file: Path) -> bool:
    hidden = file.name.startswith(".") or file.name.endswith(_OUR_OUTPUTS)
    return file.suffix.lower() in _FRAME_SUFFIXES and not hidden


def _describe(found: Surfaces, seconds: float) -> dict[str, Any]:
    return {
        "n_surfaces": found.n_surfaces,
        "shape": list(found.labels.shape),
        "missing": int(np.isnan(found.y).sum()),
        "tolerance": found.tolerance,
        "min_size": found.min_size,
        "seconds": seconds,
        "sizes": np.bincount(found.labels[found.labels >= 0]).tolist(),
        "planes": found.planes.tolist(),
        "normals": None if found.normals is None else found.normals.tolist(),
        "distances": None if found.distances is None else found.distances.tolist(),
    }


def _write(found: Surfaces, stem: Path) -> Iterator[Path]:
    yield write_result(found, stem)
    yield write_array(found.labels, Path(f"{stem}.labels.npy"))
    yield write_table(found.table(), Path(f"{stem}.surfaces.csv"))
    yield write_picture(found.plot(), Path(f"{stem}.surfaces.png"))
