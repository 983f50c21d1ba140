"""A dataset's cells, whole or window by window, with what GDAL knows about them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags

from pwacore.io.geodata.drivers import (
    CONTAINERS,
    check_container,
    check_erdas,
    check_numbers,
    first_bytes,
)
from pwacore.io.geodata.local import open_local
from pwacore.io.raster import Raster, Window, check_complete, check_size, decoding
from pwacore.runtime.errors import InputError

_KINDS = {"GTiff": "TIFF", "AAIGrid": "ESRI grid", "HFA": "Erdas", "AIG": "ArcInfo"}


@contextmanager
def open_dataset(file: Path, driver: str, key: str | None = None) -> Iterator["Dataset"]:
    kind = _KINDS.get(driver, driver)
    if driver == "AAIGrid":
        check_numbers(file)
    with ExitStack() as stack:
        with decoding(kind):
            source = stack.enter_context(_open(file, driver, key))
            dataset = Dataset(source, kind)
            if driver == "HFA":
                check_erdas(file)
            if driver in CONTAINERS:
                check_container(file)
            if driver == "ENVI" and source.tags(ns="ENVI").get("file_compression", "0") == "0":
                size = (
                    np.dtype(source.dtypes[0]).itemsize
                    * source.count
                    * source.width
                    * source.height
                )
                skipped = int(source.tags(ns="ENVI").get("header_offset", 0))
                check_complete(skipped + size, file.stat().st_size)  # GDAL would add zeros
        yield dataset


@contextmanager
def _open(file: Path, driver: str, key: str | None) -> Iterator[Any]:
    """A sound file of another kind is not called damaged."""
    if driver == "HFA" and not first_bytes(file).startswith(b"EHFA"):
        raise InputError("it is no Erdas image, and no ENVI header (.hdr) lies beside it")
    with ExitStack() as stack:
        try:
            source = stack.enter_context(open_local(file, driver, key))
        except rasterio.errors.RasterioIOError as error:
            if driver in ("GTiff", "AAIGrid", "VRT") or "not recognized" not in str(error):
                raise
            raise InputError(f"GDAL finds no {_KINDS.get(driver, driver)} raster in it") from None
        yield source


class Dataset:
    """An open raster. Its bands, other than alpha, are channels."""

    def __init__(self, source: Any, kind: str) -> None:
        self._source, self._kind = source, kind
        meanings = dict(zip(source.indexes, source.colorinterp, strict=True))
        self._alpha = [band for band, means in meanings.items() if means == ColorInterp.alpha]
        self._bands = [band for band in meanings if band not in self._alpha]
        if not self._bands:
            raise InputError("it has no band of values")
        if any("complex" in dtype for dtype in source.dtypes):
            raise InputError(f"its values are not real numbers but {source.dtypes[0]}")
        self._is_photograph = meanings[1] == ColorInterp.red and "int" in source.dtypes[0]
        channels = [len(self._bands)] if len(self._bands) > 1 else []
        self.shape: tuple[int, ...] = (*source.shape, *channels)

    def read(self, window: Window | None = None) -> Raster:
        if window is None:
            check_size(self.shape)
            check_size(self._source.block_shapes[0])
        where = window and tuple((part.start, part.stop) for part in window)
        with decoding(self._kind):
            bands = [self._source.read(band, window=where) for band in self._bands]
            raster = Raster(_channels_last(bands), colour=len(bands) > 1)
            self.annotate(raster, window)
        return raster

    def annotate(self, raster: Raster, window: Window | None = None) -> None:
        """Give `raster`, which has this dataset's cells, its masks, scale, offset and place."""
        source, where = self._source, window and tuple((part.start, part.stop) for part in window)
        flags = source.mask_flag_enums
        if any(flags[band - 1] != [MaskFlags.all_valid] for band in self._bands):
            hidden = _channels_last([source.read_masks(b, window=where) == 0 for b in self._bands])
            whole_pixels = self._is_photograph and raster.colour  # pure red is not half missing
            raster.transparent = hidden.all(axis=-1) if whole_pixels else hidden
        for band in self._alpha:  # GDAL makes a mask of it only for some types and counts of bands
            raster.hide(source.read(band, window=where) == 0)
        if len(set(source.nodatavals)) == 1:
            raster.nodata = source.nodata
        raster.scale = tuple(source.scales[band - 1] for band in self._bands)
        raster.offset = tuple(source.offsets[band - 1] for band in self._bands)
        raster.placement = self.placement

    @property
    def nodata(self) -> float | None:
        value: float | None = self._source.nodata
        return value

    @property
    def placement(self) -> dict[str, Any]:
        """See `Raster.placement`."""
        source, (points, crs_of_points) = self._source, self._source.gcps
        transform = None if source.transform.is_identity else source.transform
        found = {"transform": transform, "crs": source.crs, "rpcs": source.rpcs}
        if transform is not None and len(self._bands) == 1:
            found["units"] = source.units[self._bands[0] - 1] or None
        if points and transform is None:
            found |= {"gcps": points, "crs": crs_of_points or rasterio.CRS()}
        return {name: value for name, value in found.items() if value is not None}


def _channels_last(bands: list[Any]) -> Any:
    return bands[0] if len(bands) == 1 else np.stack(bands, axis=-1)
