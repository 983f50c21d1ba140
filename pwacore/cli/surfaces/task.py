"""What `pwacore surfaces` does with a file."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pwacore
from pwacore.cli.frames import depth_frame
from pwacore.cli.summary import files_written
from pwacore.cli.tasks import Prepared, Task
from pwacore.io.clouds import CLOUD_SUFFIXES, cloud_in, read_cloud_file
from pwacore.io.maps import per_sample, read_beside
from pwacore.io.outputs import write_array, write_picture, write_result, write_table
from pwacore.io.raster import Raster, opened
from pwacore.io.reading import read_content
from pwacore.io.text.columns import TextTable
from pwacore.results.surfaces import Surfaces
from pwacore.runtime.errors import InputError

_FRAME_SUFFIXES = (".png", ".exr", ".tif", ".tiff", ".npy", ".pgm", ".pfm", *CLOUD_SUFFIXES)
_OUR_OUTPUTS = (".labels.npy", ".surfaces.png", ".surfaces.ply")
_FOR_FRAMES = {"intrinsics", "kind", "baseline", "distortion"}
_LISTED = 5


@dataclass(frozen=True)
class SurfacesTask(Task):
    channel_axis: int | None
    mask: Path | None = None
    up: tuple[float, ...] | None = None
    track: bool = False
    _last: list[Surfaces] = field(default_factory=list)

    @property
    def in_order(self) -> bool:
        return self.track

    def prepare(self, path: Path, threads: int) -> Prepared:
        with opened(path) as file:
            find, notes = self._reading(file)
        seconds = 0.0

        def solve(progress: object) -> Surfaces:
            nonlocal seconds
            began = time.monotonic()
            found = find(threads=threads, previous=self._last[0] if self._last else None)
            seconds = time.monotonic() - began
            self._last[:] = [found] * self.track
            return found

        return Prepared(solve, notes, lambda found: _describe(found, seconds, self.up), _write)

    def _reading(self, file: Path) -> tuple[Callable[..., Surfaces], list[str]]:
        """The call that suits what the file holds, and the notes on it."""
        arguments, notes = dict(self.arguments), []
        if file.suffix.lower() in CLOUD_SUFFIXES:
            points, origin = read_cloud_file(file)
        else:
            content = read_content(file, self.key, self.decimal)
            found = None if self.channel_axis is not None else cloud_in(content)
            if found is None:
                raster = content.matrix() if isinstance(content, TextTable) else content
                depth = depth_frame(raster, self.values(raster), self.channel_axis)
                if "origin" in arguments:
                    raise InputError("--origin is for clouds, but this is a frame")
                if self.mask:
                    arguments["mask"] = per_sample(read_beside(self.mask, raster))
                return partial(pwacore.find_surfaces, depth, **arguments), raster.notes
            points, origin, notes = found, None, content.notes
        if wrong := sorted(arguments.keys() & _FOR_FRAMES):
            raise InputError(f"this is a cloud of points, to which --{wrong[0]} does not apply")
        if origin is not None:
            arguments.setdefault("origin", np.multiply(origin, self.scale or 1))
        if self.mask:
            arguments["mask"] = per_sample(read_beside(self.mask, Raster(points[..., 0])))
        return partial(pwacore.find_cloud_surfaces, self.values(Raster(points)), **arguments), notes

    def summarise(self, record: dict[str, Any]) -> str:
        shape, count, sizes = record["shape"], record["n_surfaces"], record["sizes"]
        valid = max(math.prod(shape) - record["missing"], 1)
        lines = [
            f"{record['file']}: {' x '.join(map(str, shape))} samples"
            + f", {record['missing']:,} missing" * (record["missing"] > 0),
            f"{count:,} surface{'s' * (count != 1)} at tolerance {record['tolerance']:.3g}, on "
            f"{sum(sizes) / valid:.0%} of the readings, in {record['seconds']:.2f} s",
        ]
        for label, size in enumerate(sizes[:_LISTED]):
            line = f"  {label}: {size / valid:4.0%}"
            if record["normals"] is not None:
                normal = ", ".join(f"{part:z5.2f}" for part in record["normals"][label])
                line += f", normal ({normal}), distance {record['distances'][label]:.4g}"
                line += f", area {record['areas'][label]:.3g}" + ", the floor" * (
                    label == record["floor"]
                )
            line += f", id {record['ids'][label]}" * self.track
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


def _describe(found: Surfaces, seconds: float, up: tuple[float, ...] | None) -> dict[str, Any]:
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
        "ids": found.ids.tolist(),
        "areas": None if found.normals is None else found.areas.tolist(),
        "floor": None if up is None else found.floor(up),
    }


def _write(found: Surfaces, stem: Path) -> Iterator[Path]:
    yield write_result(found, stem)
    yield write_array(found.labels, Path(f"{stem}.labels.npy"))
    yield write_table(found.table(), Path(f"{stem}.surfaces.csv"))
    yield write_picture(found.plot(), Path(f"{stem}.surfaces.png"))
    if found.normals is not None:
        found.save_ply(path := Path(f"{stem}.surfaces.ply"))
        yield path
