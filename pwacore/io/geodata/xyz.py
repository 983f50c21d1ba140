"""Grids that are listed as rows of x, y and z, in any order and with any cells left out."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.geodata.drivers import first_bytes
from pwacore.io.raster import Raster, check_size
from pwacore.io.text.columns import Spelling, TextTable
from pwacore.io.text.coordinates import Choice, choose_coordinates, length_unit, named_in_degrees
from pwacore.io.text.layout import find_table
from pwacore.io.text.separators import decode, split_rows
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError

_OFF_CENTRE = 0.1  # of a cell; coordinates are often written with few digits
_LEAST_FILLED = 0.01  # any points in millimetres lie on some grid, and fill less of it
_SMALL_IN_DEGREES = 0.01
_SCATTERED = "its points do not lie on a grid; for scattered points use 'pwacore points'"


def read_xyz(file: Path) -> Raster:
    """As in GDAL, north is up unless the file lists whole rows from the south."""
    from rasterio import CRS, Affine

    table, axes, (x, y, z) = _columns(file)
    if len(lost := np.flatnonzero(~np.isfinite(x + y))):
        raise InputError(f"the position in row {lost[0] + 1} of its numbers is missing")
    (columns, west, width), (rows, south, height) = _cells(x), _cells(y)
    width, height = width or height or 1.0, height or width or 1.0
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    if len(z) < _LEAST_FILLED * shape[0] * shape[1]:
        raise InputError(_SCATTERED)
    check_size(shape)
    if (np.diff(rows) < 0).any():
        rows, south, height = shape[0] - 1 - rows, south + (shape[0] - 1) * height, -height
    cells = np.full(shape, np.nan)
    cells[rows, columns] = z
    for row in np.flatnonzero((cells[rows, columns] != z) & ~np.isnan(z))[:1]:
        raise InputError(
            f"it has two values at ({x[row]:.12g}, {y[row]:.12g}); see 'pwacore points'"
        )
    placement: dict[str, Any] = {
        "transform": Affine(width, 0, west - width / 2, 0, height, south - height / 2)
    }
    raster = Raster(cells, placement=placement)
    if np.abs(x).max() <= 360 and np.abs(y).max() <= 90:
        if named_in_degrees(table.names, axes[:2]):
            placement["crs"] = CRS.from_epsg(4326)
            raster.notes.append("took x and y for degrees of WGS 84, and heights for metres")
        elif width < _SMALL_IN_DEGREES:
            raster.notes.append(
                "took x and y for lengths; if they are degrees, head them 'lon lat z'"
            )
    across, up = (length_unit(table.names[axis]) for axis in axes[::2])
    if up and (across or "crs" in placement):
        placement["height_unit"] = up / (across or 1.0)
    return raster


def _columns(file: Path) -> tuple[TextTable, list[int], list[Floats]]:
    """The table is only of the first lines, if NumPy can read the rest, which is far faster."""
    start = first_bytes(file)
    start = start[: start.rfind(b"\n") + 1] or start
    table = find_table(*split_rows(decode(start), None), Spelling())
    positions, values, _ = choose_coordinates(table, Choice())
    axes = [*positions, *values]
    text = re.sub(rb"\A[^\d\n]*\n", b"", file.read_bytes(), count=1)
    try:
        plain = text.translate(bytes.maketrans(b",;", b"  "))
        numbers = np.loadtxt(io.BytesIO(plain), ndmin=2, comments=None)
        head = np.column_stack([table.column(axis) for axis in axes])
        if numbers.shape[1] == len(table.names) and np.array_equal(
            numbers[: len(head), axes], head, True
        ):
            return table, axes, list(numbers[:, axes].T)
    except ValueError:
        pass
    table = find_table(*split_rows(decode(file.read_bytes()), None), Spelling())
    return table, axes, [table.column(axis) for axis in axes]


def _cells(places: Floats) -> tuple[NDArray[np.int64], float, float]:
    """The cell of each place along one axis, the first cell's centre, and the step; 0 for one."""
    distinct, which = np.unique(places, return_inverse=True)
    if len(distinct) == 1:
        return which, float(distinct[0]), 0.0
    gaps = np.diff(distinct)
    usual = np.quantile(gaps, 0.25, method="lower")
    numbers = np.r_[0, np.rint(gaps / gaps[np.abs(gaps / usual - 1) < 0.4].mean()).cumsum()]
    step = (distinct[-1] - distinct[0]) / numbers[-1]
    if np.abs(distinct - distinct[0] - step * numbers).max() > _OFF_CENTRE * step:
        raise InputError(_SCATTERED)
    return numbers.astype(np.int64)[which], float(distinct[0]), float(step)
