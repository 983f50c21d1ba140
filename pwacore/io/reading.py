"""From a file's name to its array."""

import json
import os
import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from pathlib import Path

from pwacore.io.formats import RASTER_SUFFIXES, raster_values, read_raster, read_text_raster
from pwacore.io.raster import Raster, decoding, opened
from pwacore.io.text.columns import Spelling, TextTable
from pwacore.io.text.layout import find_table
from pwacore.io.text.separators import decode, is_binary, split_rows
from pwacore.io.text.workbook import read_sheet
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_ZIP = b"PK\x03\x04"
_ADVICE = {
    b"\xd0\xcf\x11\xe0": "if it is an .xls or has a password, save it as a plain .xlsx",
    b"\x1f\x8b": "it is compressed, so unpack it first",
}


def read(
    path: str | os.PathLike[str],
    *,
    key: str | None = None,
    nodata: float | str | None = None,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | int | None = None,
    physical: bool = False,
    date_format: str | None = None,
    skip_rows: int = 0,
) -> Floats:
    """Read an array, image, raster, volume or table.

    Parameters
    ----------
    path
        An array, image, map, volume or workbook, or text with any ending; the manual's "Files"
        lists the formats.
    key
        Which array of an .npz, channel or layer of an .exr, or raster of a netCDF file or a
        GeoPackage, if it holds several.
    nodata
        A stored value that means "missing", besides those that the file marks itself. In a
        table it may be a word, such as "M". In a colour image of integers, all channels have it.
    columns
        Which columns of a table to read, by name or by number from 1. By default all.
    decimal
        The decimal mark of a table, "." or ",", if the file leaves it open.
    date_order
        "dmy", "mdy" or "ymd", if a table's dates leave it open.
    sheet
        Which sheet of a workbook to read, by name or by number from 1. By default the first that
        holds data.
    physical
        Whether to apply the scale and offset that a raster declares. Otherwise the values are the
        stored ones, with a warning if they differ.
    date_format
        How a table's dates are written, in the codes of `strptime`: "%d.%m.%y %H:%M".
    skip_rows
        How many lines at the top of a table's file to leave out.

    Returns
    -------
    A float64 array in the file's own units, with NaN where a sample is missing. Colour is the last
    axis. A table is `(rows, columns)`, or `(rows,)` for one column; dates are seconds since 1970.

    Raises
    ------
    InputError
        If the file is missing, damaged or of another format, or a table is open to two readings.

    Examples
    --------
    >>> np.save("depth.npy", [[5000, 0]])
    >>> (read("depth.npy", nodata=0) / 5000).tolist()
    [[1.0, nan]]
    """
    if not isinstance(nodata, Real | str | None):
        raise InputError(f"nodata must be a number, not {nodata!r}")
    numbers, words = split_nodata([] if nodata is None else [nodata])
    with opened(path) as file:
        content = read_content(
            file,
            key,
            decimal,
            date_order,
            sheet,
            missing=words,
            as_columns=columns is not None,
            date_format=date_format,
            skip_rows=skip_rows,
        )
        if isinstance(content, TextTable):
            content = content.matrix([columns] if isinstance(columns, str | int) else columns)
        elif columns is not None:
            raise InputError("columns can be chosen only in a text table or a workbook")
        elif isinstance(nodata, str):
            raise InputError(f"nodata must be a number, not {nodata!r}")
        return raster_values(content, numbers[0] if numbers else None, physical)


def split_nodata(markers: Sequence[float | str]) -> tuple[list[float], list[str]]:
    """The numbers among `markers`, and the words."""
    numbers, words = [], []
    for marker in markers:
        try:
            numbers.append(float(marker))
        except ValueError:
            words.append(str(marker).strip())
    return numbers, words


def read_content(
    file: Path,
    key: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | int | None = None,
    *,
    missing: Sequence[str] = (),
    as_columns: bool = False,
    date_format: str | None = None,
    skip_rows: int = 0,
) -> Raster | TextTable:
    """What `file` holds. Errors do not name the file: call this inside `opened`.

    `missing` are words that stand for a missing sample. With `as_columns`, text is a table even if
    its rows are the cells of a grid.
    """
    spelling = Spelling(decimal, date_order, tuple(missing), date_format, skip_rows)
    raster = read_raster(file, key)
    if raster is None and not (as_columns or date_format or skip_rows):
        raster = read_text_raster(file)
    is_workbook = raster is None and _is_workbook(file)
    if sheet is not None and not is_workbook:
        raise InputError(f"only a workbook has sheets, so {sheet!r} cannot be chosen")
    if raster is not None:
        if missing:
            raise InputError(f"nodata must be a number, not {missing[0]!r}: only tables hold words")
        if date_format or skip_rows:
            raise InputError("only a table has dates to read, or rows to skip")
        return raster
    if is_workbook:
        rows, name = read_sheet(file.read_bytes(), sheet)
        table = find_table(rows, "\t", spelling)
        table.sheet = name
        return table
    text = _text_of(file)
    if skip_rows:  # those lines get no say in the separator, and the others keep their numbers
        text = "\n" * skip_rows + "".join(
            re.split(r"\r\n?|\n", text, maxsplit=skip_rows)[skip_rows:]
        )
        if not text.strip():
            return find_table([], "\t", spelling)  # which says that nothing is left
    return find_table(*split_rows(text, decimal), spelling)


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(1000)


def _is_workbook(file: Path) -> bool:
    if not _start(file).startswith(_ZIP):
        return False
    with decoding("zip"), zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return True
    raise InputError(
        "unsupported format: it is a zip archive but no .xlsx workbook; unpack it, save it as "
        ".xlsx, or if it holds NumPy arrays, name it .npz"
    )


def _text_of(file: Path) -> str:
    """The file's text, unless it is of a kind that holds no table."""
    start, suffix = _start(file), file.suffix.lower()
    for magic, advice in _ADVICE.items():
        if start.startswith(magic):
            raise InputError(f"unsupported format: {advice}")
    if suffix not in _TEXT_SUFFIXES and is_binary(start):
        raise InputError(
            f"unsupported format {suffix or '(no extension)'}; pwacore reads "
            f"{' '.join(RASTER_SUFFIXES)} .xlsx, and tables in text files"
        )
    text = decode(file.read_bytes())
    if _is_markup(text.strip()):
        raise InputError("unsupported format: it is JSON, HTML or XML; save the table as CSV")
    return text


def _is_markup(text: str) -> bool:
    """With a number on each line, these would pass for a column."""
    if text.startswith(("{", "[")):
        with suppress(ValueError, RecursionError):
            return json.loads(text) is not None
    return text.startswith("<") and text.endswith(">") and "</" in text
