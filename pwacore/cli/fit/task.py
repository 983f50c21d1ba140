"""What `pwacore fit` does with a file."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pwacore
from pwacore.cli.summary import describe
from pwacore.cli.tasks import Prepared, Task
from pwacore.io.atomic import atomic_write
from pwacore.io.outputs import write_array, write_picture, write_result, write_table
from pwacore.io.raster import Raster, Tag, opened
from pwacore.io.reading import read_content
from pwacore.io.text.columns import TextTable
from pwacore.problem.arrays import Floats
from pwacore.problem.errors import InputError

_MANY_ZEROS = 0.01


@dataclass(frozen=True)
class LatticeTask(Task):
    depth: bool

    def prepare(self, path: Path, threads: int) -> Prepared:
        with opened(path) as file:
            raster = read_content(file, self.key, self.decimal)
            if isinstance(raster, TextTable):
                raster = _as_matrix(raster)
            values = self.values(raster)
            arguments: dict[str, Any] = {"channel_axis": -1} if raster.colour else {}
            arguments |= self.arguments
            if self.depth and (values.ndim != 2 or "channel_axis" in arguments):
                raise InputError(f"--depth needs a 2D map with one channel, not {values.shape}")
        if "channel_axis" not in arguments and values.ndim == 3 and values.shape[-1] in (3, 4):
            raster.notes.append("fitted as a volume; if it is colour, add --channel-axis -1")
        if self.nodata is None and not self.depth and _has_many_zeros(raster):
            raster.notes.append("many samples are 0; if that means missing, add --nodata 0")
        function = pwacore.fit_depth if self.depth else pwacore.fit
        solve = partial(function, values, threads=threads, **arguments)
        return Prepared(solve, raster.notes, describe, partial(_write, raster.tiff_tags))


def read_per_sample(path: Path) -> Floats:
    """A mask or weights: 0 where the file has no value. Of colours the brightest channel counts."""
    with opened(path) as file:
        raster = read_content(file)
        if isinstance(raster, TextTable):
            raster = raster.matrix()
        values = np.nan_to_num(raster.values(), nan=0)
    return np.asarray(values.max(axis=-1)) if raster.colour else values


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
    return table.matrix()


def _has_many_zeros(raster: Raster) -> bool:
    """Depth cameras store 16 bits, with 0 for no reading, and their files do not say so."""
    stored = raster.stored
    if stored.dtype.kind not in "iu" or stored.dtype.itemsize != 2:
        return False
    return not raster.colour and raster.nodata is None and bool(np.mean(stored == 0) >= _MANY_ZEROS)


def _write(tags: tuple[Tag, ...] | None, result: Any, stem: Path) -> Iterator[Path]:
    yield write_result(result, stem)
    for name, array, nodata in (("labels", result.labels, "-1"), ("fitted", result.fitted, "nan")):
        if tags is None:
            yield write_array(array, Path(f"{stem}.{name}.npy"))
        else:
            axis = result.channel_axis if name == "fitted" else None
            _write_tiff(path := Path(f"{stem}.{name}.tif"), array, axis, nodata, tags)
            yield path
    yield write_table(result.regions(), Path(f"{stem}.regions.csv"))
    yield write_picture(result.plot(), Path(f"{stem}.fit.png"))


def _write_tiff(
    path: Path, array: NDArray[Any], channel_axis: int | None, nodata: str, tags: tuple[Tag, ...]
) -> None:
    import tifffile

    from pwacore.io.images import GDAL_NODATA

    bands = channel_axis == array.ndim - 1 and array.ndim > 2
    with atomic_write(path) as stream:
        tifffile.imwrite(
            stream,
            array,
            photometric="minisblack",
            planarconfig="contig" if bands else None,
            compression="zlib",
            extratags=[*tags, (GDAL_NODATA, 2, 0, nodata, True)],
        )
