"""PGM, PPM and PFM.

The common libraries rescale these by the largest value or the scale in their headers, which would
change the units of a depth map.
"""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.raster import Raster, check_complete, check_size
from pwacore.runtime.errors import InputError

_COMMENT = rb"#[^\r\n]*+"
_GAP = rb"(?:\s|" + _COMMENT + rb")++"
_HEADER = re.compile(
    _GAP.join([rb"P([2356fF])", rb"(\d{1,30})", rb"(\d{1,30})", rb"([-+.\w]{1,30})"])
    + rb"(?:#[^\r\n]*+)?\s"
)


def read_netpbm(file: Path) -> Raster:
    content = file.read_bytes()
    header = _HEADER.match(content)
    if header is None:
        raise InputError("its header is truncated or damaged: no width, height and range")
    kind, width, height, last = (part.decode() for part in header.groups())
    colour = kind in "36F"
    shape = (int(height), int(width), 3) if colour else (int(height), int(width))
    check_size(shape)
    count = math.prod(shape)
    body = content[header.end() :]
    if content.startswith(b"\r\n", header.end() - 1) and b"\r\n" in header[0]:
        body = body[1:]  # every line of the header has a Windows line end
    if kind in "fF":
        return Raster(_binary(body, count, _float_type(last)).reshape(shape)[::-1], colour)
    if not last.isdigit() or not 0 < int(last) < 65536:
        raise InputError(f"its header is damaged: the largest value is given as {last}")
    dtype = np.dtype(">u2" if int(last) > 255 else "u1")
    samples = _plain(body, count) if kind in "23" else _binary(body, count, dtype)
    if samples.max(initial=0) > int(last):
        raise InputError(f"it is damaged: it holds {samples.max():.0f}, but values end at {last}")
    return Raster(samples.astype(dtype).reshape(shape), colour)


def _float_type(scale: str) -> np.dtype[Any]:
    """The sign of a PFM's scale gives the byte order. Its size is not applied."""
    try:
        value = float(scale)
    except ValueError:
        value = math.nan
    if value == 0 or not math.isfinite(value):
        raise InputError(f"its header is damaged: the scale {scale} gives no byte order")
    return np.dtype("<f4" if value < 0 else ">f4")


def _binary(body: bytes, count: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    needed = count * dtype.itemsize
    check_complete(needed, len(body))
    if body[needed:].strip():
        raise InputError(
            f"it has {len(body) - needed:,} bytes more than its header accounts for: "
            "it is damaged or holds several images"
        )
    return np.frombuffer(body, dtype, count)


def _plain(body: bytes, count: int) -> NDArray[Any]:
    words = re.sub(_COMMENT, b"", body).split()
    if len(words) != count:
        raise InputError(f"it is truncated or damaged: it has {len(words):,} of {count:,} values")
    if not all(map(bytes.isdigit, words)):
        raise InputError("it is damaged: not all of its values are whole numbers")
    return np.array(list(map(float, words)))
