"""From a file's name to its array."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from pwacore.io.netpbm import read_netpbm
from pwacore.io.numpy_files import read_npy, read_npz
from pwacore.io.raster import Raster, opened
from pwacore.io.text.columns import TextTable
from pwacore.io.text.layout import read_table
from pwacore.problem.arrays import Floats
from pwacore.problem.errors import InputError


@dataclass(frozen=True)
class _Format:
    name: str
    suffixes: tuple[str, ...]
    magic: bytes
    """A pattern for the first bytes."""


_FORMATS = (
    _Format("NumPy array", (".npy",), rb"\x93NUMPY"),
    _Format("zip archive", (".npz",), rb"PK(\x03\x04|\x05\x06)"),
    _Format("PNG", (".png",), rb"\x89PNG"),
    _Format("JPEG", (".jpg", ".jpeg"), rb"\xff\xd8\xff"),
    _Format("TIFF", (".tif", ".tiff"), rb"II[*+]\x00|MM\x00[*+]"),
    _Format("PGM or PPM", (".pgm", ".ppm", ".pnm"), rb"P[2356]\s+[\d#]"),
    _Format("PFM", (".pfm",), rb"P[fF]\s+[\d#]"),
)
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def read(
    path: str | os.PathLike[str],
    *,
    key: str | None = None,
    nodata: float | None = None,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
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
        content = read_content(file, key, decimal, date_order)
        if isinstance(content, TextTable):
            content = content.matrix([columns] if isinstance(columns, str | int) else columns)
        elif columns is not None:
            raise InputError("columns can be chosen only in a text table")
        return content.values(nodata)


def read_content(
    file: Path, key: str | None = None, decimal: str | None = None, date_order: str | None = None
) -> Raster | TextTable:
    """What `file` holds. Errors do not name the file: call this inside `opened`."""
    suffix = _checked_suffix(file)
    if key is not None and suffix != ".npz":
        raise InputError(f"only an .npz file has keys, so {key!r} cannot be chosen")
    if suffix in _TEXT_SUFFIXES:
        return read_table(file.read_bytes(), decimal, date_order)
    raster = _read_raster(file, suffix, key)
    if raster.stored.size == 0:
        raise InputError(f"it is empty: its shape is {raster.stored.shape}")
    return raster


def _read_raster(file: Path, suffix: str, key: str | None) -> Raster:
    if suffix == ".npy":
        return read_npy(file)
    if suffix == ".npz":
        return read_npz(file, key)
    if suffix in (".pgm", ".ppm", ".pnm", ".pfm"):
        return read_netpbm(file)
    from pwacore.io import images  # three imaging libraries, which other formats need not load

    if suffix == ".png":
        return images.read_png(file)
    return images.read_jpeg(file) if suffix in (".jpg", ".jpeg") else images.read_tiff(file)


def _checked_suffix(file: Path) -> str:
    """The suffix in lower case, if it is one of ours and the first bytes agree with it."""
    suffix = file.suffix.lower()
    with file.open("rb") as stream:
        start = stream.read(64)
    named = next((kind for kind in _FORMATS if suffix in kind.suffixes), None)
    found = next((kind for kind in _FORMATS if re.match(kind.magic, start)), None)
    if found is named and (named is not None or suffix in _TEXT_SUFFIXES):
        return suffix
    if found is not None and ".npz" not in found.suffixes:
        raise InputError(
            f"it is wrongly named: it is a {found.name} file, so its name should end in "
            f"{found.suffixes[0]}"
        )
    if named is not None:
        raise InputError(f"it is damaged or wrongly named: it is not a {named.name} file")
    if suffix in _TEXT_SUFFIXES:
        raise InputError("it is wrongly named: it is a zip archive or a workbook, not text")
    known = [*(kind.suffixes[0] for kind in _FORMATS), ".ppm", *_TEXT_SUFFIXES]
    raise InputError(
        f"unsupported format {suffix or '(no extension)'}; pwacore reads {' '.join(known)}"
    )
