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
from pwacore.io.geodata.drivers import names_xyz
from pwacore.io.maps import per_sample, read_beside, zone_codes
from pwacore.io.raster import Raster, checking_size, opened, undeclared_nodata
from pwacore.io.reading import read_content
from pwacore.io.text.columns import TextTable
from pwacore.model.guides import guide_weights, zone_cuts
from pwacore.runtime.errors import InputError

_ROWS_OF_A_LIST = 16  # a table of 3 columns and so many rows is hardly a picture
_FAR = 100  # times their extent from 0: two such columns are map coordinates


@dataclass(frozen=True)
class LatticeTask(Task):
    sheet: str | None
    beside: dict[str, Path]
    """The files of the mask, the weights, the guide and the zones, by those names."""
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
        maps = {name: read_beside(file, raster) for name, file in self.beside.items()}
        if self.depth:
            values = depth_frame(raster, values, arguments.pop("channel_axis", None))
        else:
            raster.notes += _doubts(raster, path, "channel_axis" in arguments)
        if self.nodata is None:
            raster.notes += undeclared_nodata(raster, zero_counts=not self.depth)
        if self.polygons and values.ndim - ("channel_axis" in arguments) != 2:
            raise InputError(f"--polygons needs a 2D map, not {values.shape}")
        arguments |= _from_maps(maps, arguments, values.shape)
        function = pwacore.fit_depth if self.depth else pwacore.fit
        solve = partial(function, values, threads=threads, **arguments)
        outputs = Outputs.like(raster, path, self.polygons, maps.get("zones"))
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
            mask=self.beside.get("mask"),
            zones=self.beside.get("zones"),
            key=self.key,
            polygons=self.polygons,
            threads=threads,
        )
        notes = [] if self.tiles.is_asked_for else ["too large for the memory; fitted in tiles"]
        return Streamed(partial(run_tiles, path, options, self.tiles.scheduler), notes)


def _from_maps(
    maps: dict[str, Raster], arguments: dict[str, Any], shape: tuple[int, ...]
) -> dict[str, Any]:
    """The arguments of `fit`."""
    axis, stencil = arguments.get("channel_axis"), arguments.get("stencil", "grid")
    lattice, found = (
        [n for k, n in enumerate(shape) if axis not in (k, k - len(shape))],
        dict[str, Any](),
    )
    found |= {name: per_sample(maps[name]) for name in maps.keys() & {"mask", "weights"}}
    if "guide" in maps:
        found["edge_weights"] = guide_weights(maps["guide"].values(), lattice, stencil)
    if "zones" in maps:
        found["must_cut"] = zone_cuts(zone_codes(maps["zones"]), lattice, stencil)
    return found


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
        places = raster.values()[:, :2]
        on_a_map = (np.abs(places).min(axis=0) > _FAR * np.ptp(places, axis=0)).all()
        if on_a_map or names_xyz(" ".join(" ".join(own[:1]) for own in table.names)):
            raise InputError("its rows are x, y and z of points on no grid; use 'pwacore points'")
        raster.notes.append("fitted as a matrix of 3 columns; for x, y and z use 'pwacore points'")
    return raster
