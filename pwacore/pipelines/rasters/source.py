"""The values of a map, a window at a time."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pwacore.io.formats import window_driver
from pwacore.io.geodata.reading import open_dataset
from pwacore.io.numpy_files import map_npy
from pwacore.io.raster import Raster, Window, opened, undeclared_nodata
from pwacore.io.reading import read_content
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError, warn

File = str | os.PathLike[str]


@dataclass(frozen=True)
class _Map:
    path: File
    shape: tuple[int, ...]
    placement: dict[str, Any]
    cut: Callable[[Window], Raster]

    def read(self, window: Window) -> Raster:
        with opened(self.path):
            return self.cut(window)


class Source:
    """Physical values, with NaN where a cell is missing or the mask is 0."""

    def __init__(
        self, cells: _Map, mask: _Map | None, nodata: float | None, scale: float | None
    ) -> None:
        if mask is not None and mask.shape != cells.shape:
            raise InputError(f"mask has shape {mask.shape}, but the map has shape {cells.shape}")
        self.shape, self.placement = cells.shape, cells.placement
        self._cells, self._mask, self._nodata, self._scale = cells, mask, nodata, scale
        self._watching = nodata is None

    def read(self, window: Window) -> Floats:
        raster = self._cells.read(window)
        for note in undeclared_nodata(raster, zero_counts=False) if self._watching else ():
            self._watching = False
            warn(note)
        values = raster.physical(self._nodata, self._scale)
        if self._mask is not None:
            values[np.nan_to_num(self._mask.read(window).values()) == 0] = np.nan
        return values


@contextmanager
def open_source(
    path: File, key: str | None, mask: File | None, nodata: float | None, scale: float | None
) -> Iterator[Source]:
    with ExitStack() as stack:
        cells = _open_map(path, key, stack)
        yield Source(cells, None if mask is None else _open_map(mask, None, stack), nodata, scale)


def _open_map(path: File, key: str | None, stack: ExitStack) -> _Map:
    with opened(path) as file:
        if key is None and (driver := window_driver(file)):
            dataset = stack.enter_context(open_dataset(file, driver))
            found = _Map(path, dataset.shape, dataset.placement, dataset.read)
        else:
            found = _whole(path, file, key)
        if len(found.shape) != 2:
            raise InputError(f"only a 2D map with one band can be tiled, not one of {found.shape}")
    return found


def _whole(path: File, file: Path, key: str | None) -> _Map:
    """A format that has no windows is held as it is stored, at a small part of a fit's memory."""
    is_npy = key is None and file.suffix.lower() == ".npy"
    content = map_npy(file) if is_npy else read_content(file, key)
    raster = content if isinstance(content, Raster) else content.matrix()
    for note in raster.notes:
        warn(note)

    def cut(window: Window) -> Raster:
        hidden = None if raster.transparent is None else raster.transparent[window]
        return replace(raster, stored=raster.stored[window], transparent=hidden)

    return _Map(path, raster.stored.shape, raster.placement or {}, cut)
