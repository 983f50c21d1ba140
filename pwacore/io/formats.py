"""The formats of arrays, images and rasters, and which reader each one needs."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pwacore.io.geodata.drivers import (
    CONTAINERS,
    GEODATA_SUFFIXES,
    driver_of,
    has_sidecar,
    may_be_xyz,
)
from pwacore.io.geodata.xyz import read_xyz
from pwacore.io.netpbm import read_netpbm
from pwacore.io.numpy_files import read_npy, read_npz
from pwacore.io.raster import Raster
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError, warn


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
    _Format("OpenEXR", (".exr",), rb"v/1\x01"),
    _Format("PFM", (".pfm",), rb"P[fF]\s+[\d#]"),
)
_MOST_MISSING_OF_A_GRID = 0.5
_NIFTI_SUFFIXES = (".nii", ".nii.gz")
RASTER_SUFFIXES = (*(k.suffixes[0] for k in _FORMATS), ".ppm", *_NIFTI_SUFFIXES, *GEODATA_SUFFIXES)
"""What the message about an unsupported format lists."""


def read_raster(file: Path, key: str | None) -> Raster | None:
    """The array in `file`; `None` if neither its name nor its first bytes are those of one."""
    suffix = _checked_suffix(file)
    if key is not None and suffix not in (".npz", ".exr") and driver_of(file) not in CONTAINERS:
        raise InputError(f"only .npz, .exr, .nc and .gpkg have keys, so {key!r} cannot be chosen")
    if suffix is not None:
        raster = _decode(file, suffix, key)
    elif file.name.lower().endswith(_NIFTI_SUFFIXES):
        from pwacore.io.nifti import read_nifti

        raster = read_nifti(file)
    elif (driver := driver_of(file)) is not None and driver != "XYZ":
        raster = _read_geodata(file, driver, key)
    else:
        return None
    if raster.stored.size == 0:
        raise InputError(f"it is empty: its shape is {raster.stored.shape}")
    return raster


def read_text_raster(file: Path) -> Raster | None:
    """The grid that a table of x, y and z lists; `None` leaves the file to be read as a table."""
    if driver_of(file) == "XYZ":
        return read_xyz(file)
    if not may_be_xyz(file):
        return None
    try:
        raster = read_xyz(file)
    except InputError:
        return None
    rows, columns = raster.stored.shape
    if min(rows, columns) < 2 or np.isnan(raster.values()).mean() > _MOST_MISSING_OF_A_GRID:
        return None
    raster.notes.append(f"read its rows as x, y and z of a grid of {rows} x {columns} cells")
    return raster


def window_driver(file: Path) -> str | None:
    """The driver by which GDAL reads `file` in windows; `None` if it can only be read whole."""
    suffix = _checked_suffix(file)
    if suffix not in (".tif", ".tiff"):
        return None if suffix or (driver := driver_of(file)) == "XYZ" else driver
    from pwacore.io.tiff import holds_single_image

    return "GTiff" if holds_single_image(file) else None


def raster_values(raster: Raster, nodata: float | None, physical: bool) -> Floats:
    """What `read` returns."""
    if physical:
        return raster.physical(nodata)
    if raster.is_scaled:
        warn(
            f"these are stored values, but the file declares {raster.scaling()}; "
            "read(..., physical=True) applies that"
        )
    return raster.values(nodata)


def _decode(file: Path, suffix: str, key: str | None) -> Raster:
    """Each library is loaded only for its own formats."""
    if suffix == ".npy":
        return read_npy(file)
    if suffix == ".npz":
        return read_npz(file, key)
    if suffix in (".pgm", ".ppm", ".pnm", ".pfm"):
        return read_netpbm(file)
    if suffix in (".tif", ".tiff"):
        from pwacore.io.tiff import read_tiff

        return read_tiff(file)
    if suffix == ".exr":
        from pwacore.io.exr import read_exr

        return read_exr(file, key)
    from pwacore.io import images

    raster = images.read_png(file) if suffix == ".png" else images.read_jpeg(file)
    if has_sidecar(file):
        from pwacore.io.geodata.reading import open_dataset

        with open_dataset(file, "PNG" if suffix == ".png" else "JPEG") as dataset:
            if dataset.shape == raster.stored.shape:  # not so if it was turned upright
                dataset.annotate(raster)
            elif dataset.shape[:2] == raster.stored.shape[:2]:  # the colours of a palette
                raster.placement = dataset.placement
    return raster


def _read_geodata(file: Path, driver: str, key: str | None) -> Raster:
    from pwacore.io.geodata.reading import open_dataset

    with open_dataset(file, driver, key) as dataset:
        return dataset.read()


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
