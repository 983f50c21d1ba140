"""A map's cells a window at a time; and another map's cells on the same grid."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.formats import window_driver
from pwacore.io.numpy_files import map_npy
from pwacore.io.raster import Raster, Window, opened
from pwacore.io.reading import read_content
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError, warn

File = str | os.PathLike[str]
Codes = NDArray[np.int64]

_SAME_PLACE = 1e-3  # of a cell
_NO_ZONE = np.iinfo(np.int64).min


@dataclass(frozen=True)
class MapFile:
    path: File
    shape: tuple[int, ...]
    placement: dict[str, Any]
    cut: Callable[[Window], Raster]

    def read(self, window: Window | None = None) -> Raster:
        with opened(self.path):
            return self.cut(window or (slice(0, self.shape[0]), slice(0, (*self.shape, 1)[1])))


def open_map(path: File, key: str | None, stack: ExitStack) -> MapFile:
    """A format that has no windows is held as it is stored, at a small part of a fit's memory."""
    with opened(path) as file:
        if key is None and (driver := window_driver(file)):
            from pwacore.io.geodata.reading import open_dataset

            dataset = stack.enter_context(open_dataset(file, driver))
            return MapFile(path, dataset.shape, dataset.placement, dataset.read)
        is_npy = key is None and Path(file).suffix.lower() == ".npy"
        content = map_npy(file) if is_npy else read_content(file, key)
        raster = content if isinstance(content, Raster) else content.matrix()
    for note in raster.notes:
        warn(note)
    return MapFile(
        path,
        raster.stored.shape,
        raster.placement or {},
        lambda part: _take(raster, part[: raster.stored.ndim]),
    )


def aligned(other: MapFile, placement: dict[str, Any] | None, shape: tuple[int, ...]) -> MapFile:
    """`other` on the grid of an input: each cell takes the one under its centre, if there is one.

    Unless both have a place, cells are matched by their rows and columns.
    """
    if not placement or "transform" not in placement or "transform" not in other.placement:
        return other
    import rasterio.warp

    ours, theirs = placement["transform"], other.placement["transform"]
    crs, their_crs = placement.get("crs"), other.placement.get("crs")
    if not (crs and their_crs) or crs == their_crs:
        crs = their_crs = rasterio.CRS.from_epsg(3857)  # any will do for both
    corners = [(0, 0), (shape[1], 0), (0, shape[0])]
    shifts = [np.subtract(~theirs * (ours * corner), corner) for corner in corners]
    if crs == their_crs and other.shape[:2] == shape[:2] and np.abs(shifts).max() < _SAME_PLACE:
        return other

    def under(window: Window) -> Window | None:
        """The part of `other` that holds what lies under a window."""
        rows, columns = (np.linspace(part.start, part.stop, 17) for part in window)
        x, y = ours * tuple(axis.ravel() for axis in np.meshgrid(columns, rows))
        try:
            places = np.array(
                ~theirs * tuple(np.array(rasterio.warp.transform(crs, their_crs, x, y)))
            )[::-1]
        except Exception:  # PROJ cannot take every place to every projection
            return None
        low = np.floor(np.nanmin(places, axis=1) - 1).clip(0, other.shape[:2]).astype(int)
        high = np.ceil(np.nanmax(places, axis=1) + 1).clip(0, other.shape[:2]).astype(int)
        return (slice(low[0], high[0]), slice(low[1], high[1])) if (low < high).all() else None

    def cut(window: Window) -> Raster:
        source = under(window) or (slice(0, 1), slice(0, 1))
        raster, cells = (
            other.cut(source),
            np.full([part.stop - part.start for part in window], -1.0),
        )
        rows, columns = raster.stored.shape[:2]
        moved = [
            grid * rasterio.Affine.translation(w[1].start, w[0].start)
            for grid, w in ((theirs, source), (ours, window))
        ]
        rasterio.warp.reproject(
            np.arange(float(rows * columns)).reshape(rows, columns),
            cells,
            src_transform=moved[0],
            src_crs=their_crs,
            dst_transform=moved[1],
            dst_crs=crs,
            dst_nodata=-1,
        )
        raster = _take(raster, np.divmod(cells.clip(0).astype(np.int64), columns))
        raster.hide(cells < 0)
        return raster

    with rasterio.Env():
        if under((slice(0, shape[0]), slice(0, shape[1]))) is None:
            raise InputError(
                f"{other.path} lies elsewhere: on the map it does not overlap the input"
            )
    warn(f"{other.path} is on another grid, and was matched to the input by place")
    return MapFile(other.path, (*shape[:2], *other.shape[2:]), placement, cut)


def per_sample(raster: Raster) -> Floats:
    """A mask or weights: 0 where the file has no value. Of colours the brightest channel counts."""
    values = np.nan_to_num(raster.values(), nan=0)
    return np.asarray(values.max(axis=-1)) if raster.colour else values


def read_beside(path: File, raster: Raster) -> Raster:
    """The whole map at `path`, on the grid of `raster`."""
    with ExitStack() as stack:
        placement = raster.placement if raster.stored.ndim - raster.colour == 2 else None
        return aligned(open_map(path, None, stack), placement, raster.stored.shape).read()


def zone_codes(raster: Raster) -> Codes:
    """A whole number for each cell, which no float would hold. Colours are read as 0xRRGGBB."""
    stored, missing = raster.stored, np.isnan(raster.values())
    if stored.dtype.kind == "f":
        codes = (stored.astype(np.float64) + 0.0).view(np.int64)
    else:
        codes = stored.astype(np.int64)
    if raster.colour:
        base = 1 << 8 * stored.itemsize if stored.itemsize < 4 else 1_000_003
        codes = codes @ base ** np.arange(codes.shape[-1])[::-1]
        missing = np.asarray(missing.all(axis=-1))
    return np.where(missing, _NO_ZONE, codes)


def zone_column(codes: Codes, are_floats: bool) -> NDArray[Any]:
    """The zones as their file has them, with `None` where it has none."""
    return np.where(
        codes == _NO_ZONE, np.array(None), codes.view(np.float64) if are_floats else codes
    )


def _take(raster: Raster, index: Any) -> Raster:
    hidden = None if raster.transparent is None else raster.transparent[index]
    return replace(raster, stored=raster.stored[index], transparent=hidden)
