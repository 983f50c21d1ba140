"""The values of a map and its zones, a window at a time."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from pwacore.io.maps import Codes, File, MapFile, aligned, open_map, zone_codes
from pwacore.io.raster import Window, undeclared_nodata
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError, warn


@dataclass
class Source:
    """Physical values, with NaN where a cell is missing or the mask is 0."""

    cells: MapFile
    mask: MapFile | None
    zones: MapFile | None
    nodata: float | None
    scale: float | None
    _noted: bool = False

    def read(self, window: Window) -> Floats:
        raster = self.cells.read(window)
        if self.nodata is None and not self._noted:
            for note in undeclared_nodata(raster, zero_counts=False):
                self._noted = True
                warn(note)
        values = raster.physical(self.nodata, self.scale)
        if self.mask is not None:
            values[np.nan_to_num(self.mask.read(window).values()) == 0] = np.nan
        return values

    def read_zones(self, window: Window) -> Codes | None:
        return None if self.zones is None else zone_codes(self.zones.read(window))

    @property
    def float_zones(self) -> bool | None:
        """`None` if there are no zones."""
        corner = slice(0, 1), slice(0, 1)
        return None if self.zones is None else self.zones.read(corner).stored.dtype.kind == "f"


@contextmanager
def open_source(
    path: File,
    key: str | None,
    mask: File | None,
    zones: File | None,
    nodata: float | None,
    scale: float | None,
) -> Iterator[Source]:
    with ExitStack() as stack:
        cells = open_map(path, key, stack)
        if len(cells.shape) != 2:
            raise InputError(
                f"{path}: only a 2D map with one band can be tiled, not one of {cells.shape}"
            )

        def beside(name: str, file: File | None) -> MapFile | None:
            other = (
                None
                if file is None
                else aligned(open_map(file, None, stack), cells.placement, cells.shape)
            )
            if other is not None and other.shape != cells.shape:
                raise InputError(
                    f"{name} has shape {other.shape}, but the map has shape {cells.shape}"
                )
            return other

        yield Source(cells, beside("mask", mask), beside("zones", zones), nodata, scale)
