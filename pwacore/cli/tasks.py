"""What `fit` and `signal` do with a file: read it, and prepare the call to the library."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pwacore
from pwacore.io.raster import Raster, Tag, opened
from pwacore.io.reading import read_content
from pwacore.io.series import choose_series
from pwacore.io.text.columns import TextTable
from pwacore.problem.arrays import Floats
from pwacore.problem.errors import InputError

_MANY_ZEROS = 0.01


@dataclass(frozen=True)
class Prepared:
    solve: Callable[..., Any]
    """Takes `progress`, and returns the result."""
    notes: list[str]
    tiff_tags: tuple[Tag, ...] | None = None
    axis_names: tuple[str | None, str | None] = (None, None)


@dataclass(frozen=True)
class _Reading:
    arguments: dict[str, Any]
    """For the library."""
    key: str | None
    nodata: float | None
    scale: float | None
    decimal: str | None

    def values(self, raster: Raster) -> Floats:
        values = raster.values(self.nodata)
        if self.scale is not None:
            values *= self.scale
        return values


@dataclass(frozen=True)
class LatticeTask(_Reading):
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
        return Prepared(solve, raster.notes, raster.tiff_tags)


@dataclass(frozen=True)
class SignalTask(_Reading):
    date_order: str | None
    x: str | None
    y: list[str]
    weights: str | None

    def prepare(self, path: Path, threads: int) -> Prepared:
        """One signal takes one thread, however many there are."""
        with opened(path) as file:
            content = read_content(file, self.key, self.decimal, self.date_order)
            series = choose_series(content, self.x, self.y, self.weights)
            values = self.values(series.y)
        axis = 1 if values.ndim == 2 else None
        arguments: dict[str, Any] = {"channel_axis": axis, "weights": series.weights}
        solve = partial(pwacore.fit_signal, values, series.x, **arguments, **self.arguments)
        return Prepared(solve, series.y.notes, axis_names=(series.x_name, series.y_name))


Task = LatticeTask | SignalTask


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
