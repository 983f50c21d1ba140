"""Tiled, compressed GeoTIFFs."""

import errno
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import tifffile
from numpy.typing import DTypeLike, NDArray

from pwacore.io.atomic import atomic_path
from pwacore.io.geodata.local import check_name
from pwacore.io.raster import HEIGHT_KEYS, Window

BLOCK = 256
"""The side of a GeoTIFF's own tiles."""
_INCOMPLETE = "it came out incomplete; is the disk full?"


def write_tiff(
    path: Path, array: NDArray[Any], channel_axis: int | None, placement: Mapping[str, Any]
) -> Path:
    """An image with its channels as bands, or a volume as a stack of pages."""
    bands = channel_axis == array.ndim - 1 and array.ndim > 2
    if array.ndim == 2 + bands:
        with geotiff(path, array.shape, array.dtype, placement) as write:
            write(array, None)
        return path
    with _draft(path, None) as draft:
        layout: Any = "contig" if bands else None
        tifffile.imwrite(
            draft, array, photometric="minisblack", planarconfig=layout, compression="zlib"
        )
        with rasterio.open(draft, "r+", driver="GTiff") as target:
            target.nodata = _nodata(array.dtype)
            for name, value in placement.items():
                if name not in HEIGHT_KEYS:
                    setattr(target, name, (value, placement["crs"]) if name == "gcps" else value)
    return path


@contextmanager
def geotiff(
    path: Path,
    shape: tuple[int, ...],
    dtype: DTypeLike,
    placement: Mapping[str, Any],
    block: int = BLOCK,
    drafts: Path | None = None,
    threads: int = 1,
) -> Iterator[Callable[[NDArray[Any], Window | None], None]]:
    """A function that writes a window. The file appears, whole, when the block ends."""
    height, width, count = (*shape, 1)[:3]
    profile = {"height": height, "width": width, "count": count, "dtype": np.dtype(dtype).name}
    layout = {"tiled": True, "blockxsize": block, "blockysize": block, "bigtiff": "if_safer"}
    packing = {"compress": "deflate", "zlevel": 1, "num_threads": threads}
    where = {name: value for name, value in placement.items() if name not in HEIGHT_KEYS}
    options = {**profile, **layout, **packing, **where, "nodata": _nodata(dtype)}
    with _draft(path, drafts) as draft:
        with rasterio.open(draft, "w", driver="GTiff", **options) as target:
            if "units" in placement and np.dtype(dtype).kind == "f":
                target.units = [placement["units"]] * count

            def write(cells: NDArray[Any], window: Window | None) -> None:
                where = window and tuple((part.start, part.stop) for part in window)
                try:
                    target.write(np.moveaxis(np.atleast_3d(cells), -1, 0), window=where)
                except OSError:
                    raise OSError(errno.EIO, f"cannot write {path}: {_INCOMPLETE}") from None

            yield write
        if not _is_whole(draft):
            raise OSError(errno.EIO, _INCOMPLETE)


def _nodata(dtype: DTypeLike) -> float:
    return np.nan if np.dtype(dtype).kind == "f" else -1


@contextmanager
def _draft(path: Path, drafts: Path | None) -> Iterator[Path]:
    """`atomic_path`, with the sidecar in which GDAL keeps a CRS that TIFF cannot express."""
    check_name((drafts or path.parent) / "draft")
    with atomic_path(path, drafts) as draft, rasterio.Env(), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        sidecar = Path(f"{draft}.aux.xml")
        try:
            yield draft
            # Statistics, overviews and masks that a GIS made of an earlier output would mislead.
            for ending in ("aux.xml", "ovr", "msk"):
                Path(f"{path}.{ending}").unlink(missing_ok=True)
            if sidecar.exists():
                os.replace(sidecar, f"{path}.aux.xml")
        finally:
            sidecar.unlink(missing_ok=True)


def _is_whole(file: Path) -> bool:
    """rasterio raises nothing if GDAL fails to write while it closes a file."""
    try:
        with tifffile.TiffFile(file) as tiff:
            starts, lengths = tiff.pages.first.dataoffsets, tiff.pages.first.databytecounts
    except Exception:
        return False
    return min(lengths) > 0 and bool(np.add(starts, lengths).max() <= file.stat().st_size)
