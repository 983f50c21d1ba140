"""From a file's name to its array."""

import os
from collections.abc import Sequence
from numbers import Real
from pathlib import Path

from pwacore.io.formats import RASTER_SUFFIXES, raster_values, read_raster, read_text_raster
from pwacore.io.raster import Raster, opened
from pwacore.io.text.columns import TextTable
from pwacore.io.text.layout import read_table
from pwacore.problem.arrays import Floats
from pwacore.problem.errors import InputError

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def read(
    path: str | os.PathLike[str],
    *,
    key: str | None = None,
    nodata: float | None = None,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    physical: bool = False,
) -> Floats:
    """Read an array, image, raster, volume or table.

    Parameters
    ----------
    path
        An .npy, .npz, .png, .jpg, .tif, .pgm, .ppm, .pfm, .csv, .tsv or .txt file.
    key
        Which array of an .npz to read, if it holds several.
    nodata
        A stored value that means "missing", besides those that the file marks itself.
    columns
        Which columns of a table to read, by name or by number from 1. By default all.
    decimal
        The decimal mark of a table, "." or ",", if the file leaves it open.
    date_order
        "dmy", "mdy" or "ymd", if a table's dates leave it open.
    physical
        Whether to apply the scale and offset that a raster declares. Otherwise the values are the
        stored ones, with a warning if they differ.

    Returns
    -------
    A float64 array in the file's own units, with NaN where a sample is missing. Colour is the last
    axis. A table is `(rows, columns)`, or `(rows,)` for one column; dates are seconds since 1970.

    Examples
    --------
    >>> metres = pwacore.read("depth.png", nodata=0) / 5000  # doctest: +SKIP
    """
    if nodata is not None and not isinstance(nodata, Real):
        raise InputError(f"nodata must be a number, not {nodata!r}")
    with opened(path) as file:
        content = read_content(file, key, decimal, date_order, as_columns=columns is not None)
        if isinstance(content, TextTable):
            content = content.matrix([columns] if isinstance(columns, str | int) else columns)
        elif columns is not None:
            raise InputError("columns can be chosen only in a text table")
        return raster_values(content, nodata, physical)


def read_content(
    file: Path,
    key: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    *,
    as_columns: bool = False,
) -> Raster | TextTable:
    """What `file` holds. Errors do not name the file: call this inside `opened`.

    With `as_columns`, text is a table even if its rows are the cells of a grid.
    """
    raster = read_raster(file, key)
    if raster is None and not as_columns:
        raster = read_text_raster(file)
    if raster is not None:
        return raster
    content = file.read_bytes()
    suffix = file.suffix.lower()
    if suffix not in _TEXT_SUFFIXES:
        known = " ".join((*RASTER_SUFFIXES, *_TEXT_SUFFIXES))
        raise InputError(f"unsupported format {suffix or '(no extension)'}; pwacore reads {known}")
    if content.startswith(b"PK\x03\x04"):
        raise InputError("it is wrongly named: it is a zip archive or a workbook, not text")
    return read_table(content, decimal, date_order)
