"""What `pwacore fit` does with a file."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pwacore
from pwacore.cli.fit.outputs import Outputs
from pwacore.cli.summary import describe
from pwacore.cli.tasks import Prepared, Task
from pwacore.io.raster import Raster, opened, undeclared_nodata
from pwacore.io.reading import read_content
from pwacore.io.text.columns import TextTable
from pwacore.problem.arrays import Floats
from pwacore.problem.errors import InputError


@dataclass(frozen=True)
class LatticeTask(Task):
    depth: bool
    polygons: bool = False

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
        if self.nodata is None:
            raster.notes += undeclared_nodata(raster, zero_counts=not self.depth)
        if self.polygons and values.ndim - ("channel_axis" in arguments) != 2:
            raise InputError(f"--polygons needs a 2D map, not {values.shape}")
        function = pwacore.fit_depth if self.depth else pwacore.fit
        solve = partial(function, values, threads=threads, **arguments)
        outputs = Outputs.like(raster, path, self.polygons)
        return Prepared(solve, raster.notes, describe, outputs.write)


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
