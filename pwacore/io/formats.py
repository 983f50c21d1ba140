"""The formats of arrays, images and rasters, and which reader each one needs."""

import re
from dataclasses import dataclass
from pathlib import Path

from pwacore.io.netpbm import read_netpbm
from pwacore.io.numpy_files import read_npy, read_npz
from pwacore.io.raster import Raster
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
RASTER_SUFFIXES = (*(kind.suffixes[0] for kind in _FORMATS), ".ppm")
"""What the message about an unsupported format lists."""


def read_raster(file: Path, key: str | None) -> Raster | None:
    """The array in `file`; `None` if neither its name nor its first bytes are those of one."""
    suffix = _checked_suffix(file)
    if key is not None and suffix != ".npz":
        raise InputError(f"only an .npz file has keys, so {key!r} cannot be chosen")
    if suffix is None:
        return None
    raster = _decode(file, suffix, key)
    if raster.stored.size == 0:
        raise InputError(f"it is empty: its shape is {raster.stored.shape}")
    return raster


def read_text_raster(file: Path) -> Raster | None:
    """The raster that a text file holds; `None` leaves the file to be read as a table."""
    return None


def raster_values(raster: Raster, nodata: float | None, physical: bool) -> Floats:
    """What `read` returns. No reader finds a scale or an offset, so stored values are physical."""
    return raster.values(nodata)


def _decode(file: Path, suffix: str, key: str | None) -> Raster:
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


def _checked_suffix(file: Path) -> str | None:
    """The suffix in lower case, if it is one of ours. The first bytes must agree with it."""
    suffix = file.suffix.lower()
    with file.open("rb") as stream:
        start = stream.read(64)
    named = next((kind for kind in _FORMATS if suffix in kind.suffixes), None)
    found = next((kind for kind in _FORMATS if re.match(kind.magic, start)), None)
    # A workbook is a zip archive too.
    if found is not None and found is not named and ".npz" not in found.suffixes:
        raise InputError(
            f"it is wrongly named: it is a {found.name} file, so its name should end in "
            f"{found.suffixes[0]}"
        )
    if named is not None and found is not named:
        raise InputError(f"it is damaged or wrongly named: it is not a {named.name} file")
    return None if named is None else suffix
