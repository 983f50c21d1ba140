"""NumPy's `.npy` and `.npz`. Headers are checked first, and pickles are never loaded."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from pwacore.io.raster import Raster, check_complete, check_size, decoding, option
from pwacore.runtime.errors import InputError


def read_npy(file: Path) -> Raster:
    with file.open("rb") as stream, decoding(".npy"):
        return _numeric(_read_array(stream, file.stat().st_size))


def map_npy(file: Path) -> Raster:
    """An array that stays on the disk, and so may be of any size."""
    with decoding(".npy"):
        return _numeric(np.load(file, mmap_mode="r", allow_pickle=False))


def read_npz(file: Path, key: str | None) -> Raster:
    with decoding(".npz"), zipfile.ZipFile(file) as archive:
        keys = array_names(archive)
        if not keys:
            raise InputError("the archive holds no arrays")
        if key is None and len(keys) > 1:
            raise InputError(
                f"it holds several arrays ({', '.join(keys)}); choose one with {option('key')}"
            )
        if key is not None and key not in keys:
            raise InputError(f"it has no array {key!r}, only {', '.join(keys)}")
        return _numeric(read_member(archive, keys[0] if key is None else key))


def array_names(archive: zipfile.ZipFile) -> list[str]:
    return [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]


def read_member(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    member = archive.getinfo(f"{name}.npy")
    with archive.open(member) as stream:
        return _read_array(stream, member.file_size)


def _read_array(stream: IO[bytes], size: int) -> NDArray[Any]:
    first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never loaded")
    # A wide item, such as a string, counts as the float64 values that would fill it.
    check_size(shape if dtype.itemsize <= 8 else (*shape, dtype.itemsize // 8))
    check_complete(math.prod(shape) * dtype.itemsize, size - stream.tell())
    stream.seek(0)
    return np.asarray(npy.read_array(stream, allow_pickle=False))


def _numeric(array: NDArray[Any]) -> Raster:
    if array.dtype.kind not in "biuf":
        raise InputError(f"its values are not real numbers but {array.dtype}")
    if array.ndim == 0:
        raise InputError("it holds a single number, not an array")
    return Raster(array)
