"""Laser scans in LAS and LAZ files, read in chunks."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.raster import decoding, opened
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError
from pwacore.runtime.extras import require

SIGNATURE = b"LASF"
GROUND, BUILDING, NOISE = 2, 6, (7, 18)  # the classes of the ASPRS
CHUNK = 500_000  # points; some 50 MB while they are decoded
# GeoTIFF's keys, with which LAS states its CRS before version 1.4.
_MODEL, _LINEAR_UNIT, _VERTICAL_CRS, _VERTICAL_UNIT = 1024, 3076, 4096, 4099
_PROJECTED = 1


@dataclass(frozen=True)
class Scan:
    """What the header of a LAS or LAZ file says. It is cheap to send to a worker."""

    path: Path
    count: int
    bounds: tuple[float, float, float, float]
    """The least `x` and `y`, then the greatest, as the header claims them."""
    wkt: str | None
    """The CRS, if the file states one."""
    geographic: bool
    """Whether `x` and `y` are angles."""
    unit: float | None
    """A unit of `x` and `y` in metres; `None` if it is not stated, or is an angle."""
    height_unit: float | None
    """A unit of `z` in metres; `None` if it is not stated, and then it is usually `unit`."""

    def chunks(
        self, classes: Collection[int] | None = None, size: int = CHUNK
    ) -> Iterator[tuple[Floats, NDArray[np.uint8]]]:
        """The points `(n, 3)` in the file's units, and their classes, at most `size` at a time.

        Only points of `classes` come, if they are given, and never those marked as withheld, which
        the format counts as deleted. Raises `InputError` if the file is truncated or damaged.
        """
        left = self.count
        with _reader(self.path) as reader:
            while left > 0:
                records = reader.read_points(size)
                if len(records) < min(size, left):
                    raise ValueError("it has fewer points than its header says")
                left -= len(records)
                found = np.asarray(records.classification, np.uint8)
                kept = np.asarray(records.withheld) == 0
                if classes is not None:
                    kept &= np.isin(found, list(classes))
                points = np.column_stack([np.asarray(records[axis])[kept] for axis in "XYZ"])
                yield points * reader.header.scales + reader.header.offsets, found[kept]

    def read(self, classes: Collection[int] | None = None) -> tuple[Floats, NDArray[np.uint8]]:
        """All of `chunks` at once."""
        parts = [(np.empty((0, 3)), np.empty(0, np.uint8)), *self.chunks(classes)]
        return np.concatenate([p for p, _ in parts]), np.concatenate([c for _, c in parts])


def open_scan(path: str | os.PathLike[str]) -> Scan:
    """Read the header of a LAS or LAZ file of any version. Raises `InputError` if it is none."""
    with _reader(path) as reader:
        header = reader.header
        end = header.offset_to_point_data + header.point_count * header.point_format.size
        if not header.are_points_compressed and Path(path).stat().st_size < end:
            raise ValueError("it has fewer points than its header says")
        if not (np.isfinite([*header.scales, *header.offsets]).all() and header.scales.all()):
            raise ValueError("its header has no valid scale")
        (west, south, _), (east, north, _) = header.mins.tolist(), header.maxs.tolist()
        return Scan(Path(path), header.point_count, (west, south, east, north), *_place(header))


def units_of(crs: Any) -> tuple[float | None, float | None]:
    """The units of positions and of heights in a pyproj CRS, in metres, where it has them."""
    upright = [axis for axis in crs.axis_info if axis.direction in ("up", "down")]
    level = [axis for axis in crs.axis_info if axis not in upright]
    return (
        level[0].unit_conversion_factor if level and not crs.is_geographic else None,
        upright[0].unit_conversion_factor if upright else None,
    )


@contextmanager
def _reader(path: str | os.PathLike[str]) -> Iterator[Any]:
    with opened(path) as file, file.open("rb") as stream:
        if stream.read(4) != SIGNATURE:
            raise InputError("it is not a LAS or LAZ file")
        require("roofs", "reading LAS and LAZ", "laspy", "lazrs", "pyproj")
        import laspy

        stream.seek(0)
        # The parallel decoder's threads do not survive a fork, and workers fill the cores anyway.
        with decoding("LAS"), laspy.open(stream, laz_backend=laspy.LazBackend.Lazrs) as reader:
            yield reader


def _place(header: Any) -> tuple[str | None, bool, float | None, float | None]:
    import pyproj

    keys = {
        key.id: key.value_offset
        for record in [*header.vlrs, *(header.evlrs or ())]
        for key in getattr(record, "geo_keys", ())
        if key.tiff_tag_location == 0
    }
    try:
        crs = header.parse_crs()
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is not None and crs.is_geographic and keys.get(_MODEL) == _PROJECTED:
        crs = None  # a projection without a code, of which laspy returns only the base
    unit, height_unit = (None, None) if crs is None else units_of(crs)
    geographic = crs is not None and crs.is_geographic
    if _LINEAR_UNIT in keys or _VERTICAL_UNIT in keys:
        table = pyproj.get_units_map("EPSG", "linear").values()
        metres = {int(each.code): each.conv_factor for each in table}
        stated = None if geographic else metres.get(keys.get(_LINEAR_UNIT, 0))
        if stated and unit and not np.isclose(stated, unit, rtol=1e-4):
            crs = None  # the code is of the same projection in another unit
        unit = stated or unit
        height_unit = metres.get(keys.get(_VERTICAL_UNIT, 0), height_unit)
    if height_unit is None and _VERTICAL_CRS in keys:
        try:
            height_unit = units_of(pyproj.CRS.from_epsg(keys[_VERTICAL_CRS]))[1]
        except pyproj.exceptions.CRSError:
            height_unit = None
    return None if crs is None else crs.to_wkt(), geographic, unit, height_unit
