"""Scattered points from a table, an array or a laser scan."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pwacore.io import las
from pwacore.io.raster import Raster, opened
from pwacore.io.reading import read_content, split_nodata
from pwacore.io.text.codes import suspected_codes
from pwacore.io.text.columns import TextTable
from pwacore.io.text.coordinates import Choice, choose_coordinates, length_unit, named_in_degrees
from pwacore.io.text.names import title
from pwacore.results.maps import Georeference
from pwacore.results.points import unmoved
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError

_WIDEST = 12  # degrees from the middle, at which UTM stretches lengths by 2%
_STEEPEST = 100
"""Heights over width. A hill in metres over a site in degrees has a thousand and more."""


@dataclass(eq=False)
class PointFile:
    """What `read_points` found."""

    positions: Floats
    """`(n, d)`, finite, and in a unit of length."""
    values: Floats
    """`(n,)` or `(n, channels)`, with NaN where missing. Usually heights."""
    position_columns: list[str]
    value_columns: list[str]
    weights: Floats | None = None
    wkt: str | None = None
    """The CRS of `positions`, if it is known."""
    height_factor: float = 1.0
    """What a unit of height is in the unit of `positions`."""
    notes: list[str] = field(default_factory=list)
    """Choices made in reading that a user should hear of."""

    @property
    def xyz(self) -> Floats:
        """`(n, 3)` in one unit, for two coordinates and a height."""
        return np.column_stack([self.positions, self.values * self.height_factor])

    def place(self, own_heights: bool = False) -> Georeference:
        """For slopes. With `own_heights` the values are in the unit of the positions."""
        return replace(unmoved(self.wkt), height_factor=1.0 if own_heights else self.height_factor)


def read_points(
    path: str | os.PathLike[str],
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    values: Sequence[str] = (),
    weights: str | None = None,
    crs: Any = None,
    classes: Collection[int] | None = None,
    nodata: Sequence[float | str] = (),
    key: str | None = None,
    **spelling: Any,
) -> PointFile:
    """Read points from a text table, a workbook, an `(n, columns)` array, or LAS or LAZ.

    Parameters
    ----------
    path
        The file.
    x, y, z
        Columns, by name or by number from 1. By default those with names such as ``x``,
        ``easting``, ``lat`` or ``elevation``, or else the first three.
    values
        The columns to fit in place of `z`, which is then a third coordinate if there is one.
    weights
        A column of weights. A blank is 0.
    crs
        The CRS, in place of what the file declares. Longitude and latitude are projected to UTM.
    classes
        Which classes of a scan to keep. By default all but noise.
    nodata
        Numbers and words that stand for a missing value.
    key
        Which array of an .npz.
    **spelling
        `decimal`, `sheet` and the like, as for `pwacore.read`.

    Raises
    ------
    InputError
        If the columns are not clear, or a position is not finite.
    """
    choice = Choice(x, y, z, tuple(values), weights)
    numbers, words = split_nodata(nodata)
    with opened(path) as file:
        with file.open("rb") as stream:
            is_scan = stream.read(4) == las.SIGNATURE or file.suffix.lower() in (".las", ".laz")
        if is_scan and choice != Choice():
            raise InputError("a scan has x, y and z, and no columns to choose")
        if not is_scan:
            if classes is not None:
                raise InputError("only a LAS or LAZ file has classes")
            content = read_content(file, key, missing=words, as_columns=True, **spelling)
            points, height_unit = _from_columns(content, choice, crs is not None)
    if is_scan:
        points, height_unit = _from_scan(las.open_scan(path), classes)
    with opened(path):
        for marker in numbers:
            points.values = Raster(points.values).values(marker)
        _put_on_map(points, points.wkt if crs is None else crs, height_unit)
    for code in suspected_codes(points.values.ravel()):
        points.notes.append(f"if {code:.10g} means missing, add --nodata {code:.10g}")
    return points


def _from_scan(scan: las.Scan, classes: Collection[int] | None) -> tuple[PointFile, float | None]:
    xyz, found = scan.read(classes)
    notes = []
    if classes is None and (noise := np.isin(found, las.NOISE)).any():
        notes.append(f"left out {noise.sum():,} points that are classed as noise; see --classes")
        xyz = xyz[~noise]
    if not len(xyz):
        raise InputError(f"{scan.path}: it has no points" + " of these classes" * bool(classes))
    factor = scan.height_unit / scan.unit if scan.height_unit and scan.unit else 1.0
    points = PointFile(xyz[:, :2], xyz[:, 2], ["x", "y"], ["z"], None, scan.wkt, factor, notes)
    return points, scan.height_unit


def _from_columns(
    content: Raster | TextTable, choice: Choice, has_crs: bool
) -> tuple[PointFile, float | None]:
    """The points, and a unit of their heights in metres if the column's name has one."""
    table = content if isinstance(content, TextTable) else _table_of(content)
    axes, channels, weights = choose_coordinates(table, choice)
    positions = np.column_stack([table.column(i) for i in axes])
    if (lost := np.argwhere(~np.isfinite(positions))).size:
        row, axis = lost[0]
        raise InputError(
            f"{table.place(row)}: the position {title(table.names, axes[axis])!r} is missing or "
            "not finite; mend that row, or delete it"
        )
    values = Raster(np.column_stack([table.column(i) for i in channels])).values()
    points = PointFile(
        positions,
        values[:, 0] if len(channels) == 1 else values,
        [title(table.names, i) for i in axes],
        [title(table.names, i) for i in channels],
        None if weights is None else np.nan_to_num(table.column(weights)),
        notes=table.notes,
    )
    unit, height_unit = (length_unit(table.names[i]) for i in (axes[0], channels[0]))
    if unit and height_unit:
        points.height_factor = height_unit / unit
    if not has_crs and len(axes) > 1:
        if named_in_degrees(table.names, axes) and _may_be_degrees(positions):
            points.wkt = "EPSG:4326"
        elif not unit and _look_like_degrees(positions, values):
            points.notes.append(
                "x and y were taken for lengths; if they are longitude and latitude, "
                "add --crs EPSG:4326"
            )
    return points, height_unit


def _table_of(array: Raster) -> TextTable:
    if array.stored.ndim != 2 or array.placement:
        raise InputError(
            f"its shape is {array.stored.shape}, but points need a row each, with x, y and z; "
            "for a map or an image use 'pwacore fit'"
        )
    return TextTable.of_array(array.physical(), array.notes)


def _may_be_degrees(positions: Floats) -> bool:
    return bool((np.abs(positions[:, :2]) <= (360, 90)).all())


def _look_like_degrees(positions: Floats, values: Floats) -> bool:
    known = values[~np.isnan(values)]
    width = np.ptp(positions[:, :2], axis=0).max()
    is_steep = known.size and 0 < _STEEPEST * width < np.ptp(known)
    return bool(is_steep and width < 1 and _may_be_degrees(positions))


def _put_on_map(points: PointFile, crs: Any, height_unit: float | None) -> None:
    """Set the CRS and the unit of heights. Degrees are not lengths, so they are projected."""
    if crs is None:
        return
    place = unmoved(crs)
    if points.positions.shape[1] < 2:
        raise InputError("a CRS needs both x and y")
    points.wkt = place.wkt
    metres = 1.0 if place.ellipsoid else place.unit_size
    points.height_factor = height_unit / metres if height_unit else place.height_factor
    if place.ellipsoid is None:
        return
    import rasterio.warp

    if not _may_be_degrees(points.positions):
        raise InputError("its CRS is in degrees, but x and y are no longitude and latitude")
    east, north = points.positions[:, :2].T
    code = _utm_code(east, north)
    with rasterio.Env():
        points.positions[:, :2] = np.transpose(
            rasterio.warp.transform(place.wkt, code, east, north)
        )
        points.wkt = rasterio.CRS.from_user_input(code).to_wkt()
    points.notes.append(f"degrees are not lengths, so x and y were projected to {code}, in metres")


def _utm_code(longitudes: Floats, latitudes: Floats) -> str:
    """The zone amid the points, or the polar grid that goes with UTM."""
    turns = np.exp(1j * np.radians(longitudes))  # their mean holds across the date line
    middle, latitude = turns.mean(), latitudes.mean()
    offsets = np.abs(np.angle(turns * middle.conjugate())) * np.cos(np.radians(latitudes))
    if np.degrees(offsets.max()) > _WIDEST:
        raise InputError(
            "its longitudes span too much of the globe for one UTM zone; project the points first"
        )
    zone = int((np.angle(middle, deg=True) + 180) // 6) % 60 + 1 if -80 <= latitude <= 84 else 61
    return f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"
