"""What `pwacore fit` does with a file."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pwacore
from pwacore.cli.fit.outputs import Outputs
from pwacore.cli.fit.tiling import NeedsTiles, TileChoice, run_tiles
from pwacore.cli.frames import depth_frame, looks_like_depth
from pwacore.cli.summary import describe
from pwacore.cli.tasks import Prepared, Streamed, Task
from pwacore.io.raster import Raster, checking_size, opened, undeclared_nodata
from pwacore.io.reading import read_content
from pwacore.io.text.columns import TextTable
from pwacore.model.guides import guide_weights, zone_cuts
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError

_ROWS_OF_A_LIST = 16  # a table of 3 columns and so many rows is hardly a picture


@dataclass(frozen=True)
class LatticeTask(Task):
    sheet: str | None
    mask: Path | None
    depth: bool
    polygons: bool
    tiles: TileChoice

    def prepare(self, path: Path, threads: int) -> Prepared | Streamed:
        raster = None if self.tiles.is_asked_for else self._read(path)
        if raster is None:
            return self._in_tiles(path, threads)
        values = self.values(raster)
        arguments: dict[str, Any] = {"channel_axis": -1} if raster.colour else {}
        arguments |= self.arguments
        if self.mask is not None:
            arguments["mask"] = read_per_sample(self.mask)
        if self.depth:
            values = depth_frame(raster, values, arguments.pop("channel_axis", None))
        else:
            raster.notes += _doubts(raster, path, "channel_axis" in arguments)
        if self.nodata is None:
            raster.notes += undeclared_nodata(raster, zero_counts=not self.depth)
        if self.polygons and values.ndim - ("channel_axis" in arguments) != 2:
            raise InputError(f"--polygons needs a 2D map, not {values.shape}")
        _lay_on_edges(arguments, values.shape)
        function = pwacore.fit_depth if self.depth else pwacore.fit
        solve = partial(function, values, threads=threads, **arguments)
        outputs = Outputs.like(raster, path, self.polygons)
        return Prepared(solve, raster.notes, describe, outputs.write)

    def _read(self, path: Path) -> Raster | None:
        """`None` if its header says that it needs tiles."""
        with opened(path) as file, suppress(NeedsTiles), checking_size(self.tiles.check):
            content = read_content(file, self.key, self.decimal, sheet=self.sheet)
            return _as_matrix(content) if isinstance(content, TextTable) else content
        return None

    def _in_tiles(self, path: Path, threads: int) -> Streamed:
        from pwacore.pipelines.rasters.api import Tiling

        options = Tiling(
            penalty=self.arguments.get("penalty"),
            tile=self.tiles.tile,
            nodata=self.nodata,
            scale=self.scale,
            mask=self.mask,
            key=self.key,
            polygons=self.polygons,
            threads=threads,
        )
        notes = [] if self.tiles.is_asked_for else ["too large for the memory; fitted in tiles"]
        return Streamed(partial(run_tiles, path, options, self.tiles.scheduler), notes)


def _lay_on_edges(arguments: dict[str, Any], shape: tuple[int, ...]) -> None:
    """Replace a guide and zones by the per-edge arrays that `fit` takes."""
    axis, stencil = arguments.get("channel_axis"), arguments.get("stencil", "grid")
    lattice = [n for k, n in enumerate(shape) if axis not in (k, k - len(shape))]
    if "guide" in arguments:
        arguments["edge_weights"] = guide_weights(arguments.pop("guide"), lattice, stencil)
    if "zones" in arguments:
        arguments["must_cut"] = zone_cuts(arguments.pop("zones"), lattice, stencil)


def _doubts(raster: Raster, path: Path, has_channels: bool) -> list[str]:
    """Notes on what else the file may be than heights."""
    shape, suffix = raster.stored.shape, path.suffix.lower()
    if not has_channels and len(shape) == 3 and shape[-1] in (3, 4) and raster.nifti_header is None:
        return ["fitted as a volume; if it is colour, add --channel-axis -1"]
    is_frame = not raster.colour if suffix == ".exr" else looks_like_depth(raster)
    if is_frame and not raster.placement and raster.nifti_header is None:
        return [
            "fitted as heights; for a depth camera's frame add --depth, or use 'pwacore surfaces'"
        ]
    return []


def read_per_sample(path: Path) -> Floats:
    """A mask or weights: 0 where the file has no value. Of colours the brightest channel counts."""
    raster = _read_raster(path)
    values = np.nan_to_num(raster.values(), nan=0)
    return np.asarray(values.max(axis=-1)) if raster.colour else values


def read_picture(path: Path) -> Floats:
    """A guide or zones: NaN where the file has no value, and colours on a last axis."""
    return _read_raster(path).values()


def _read_raster(path: Path) -> Raster:
    with opened(path) as file:
        content = read_content(file)
        return content.matrix() if isinstance(content, TextTable) else content


def read_start(path: Path) -> NDArray[Any]:
    """The labels of a saved result or of an image."""
    if path.suffix.lower() == ".npz":
        return np.asarray(pwacore.load(path).labels)
    return np.nan_to_num(pwacore.read(path), nan=-1)


def _as_matrix(table: TextTable) -> Raster:
    if any(map(table.holds_dates, range(len(table.names)))):
        raise InputError("it has a column of dates, so it is no matrix; use 'pwacore signal'")
    if len(table.names) == 2:
        table.notes.append("fitted as a matrix; if its columns are x and y, use 'pwacore signal'")
    raster = table.matrix()
    if len(table.names) == 3 and len(raster.stored) >= _ROWS_OF_A_LIST:
        raster.notes.append(
            "fitted as a matrix of 3 columns; a grid needs plain, sorted rows of x, y and z, "
            "and the ending .xyz shows what is amiss"
        )
    return raster
