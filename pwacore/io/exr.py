"""OpenEXR images, in which renderers and depth data sets store floats."""

from pathlib import Path
from typing import Any

import numpy as np
import OpenEXR
from numpy.typing import NDArray

from pwacore.io.raster import Raster, check_size, decoding
from pwacore.runtime.errors import InputError

_DEPTH_NAMES = ("z", "depth", "depth.z", "depth.v")


def read_exr(file: Path, key: str | None) -> Raster:
    """The channel or layer `key`; by default the depth, or else the only picture.

    Colours that are all equal are one channel. Opacity is ignored, since renderers leave it at 0
    in passes that hold data.
    """
    with decoding("OpenEXR"), file.open("rb") as stream:
        for part in OpenEXR.File(stream, header_only=True).parts:
            low, high = np.asarray(part.header["dataWindow"], np.int64)
            check_size([*(high - low + 1), len(part.header["channels"])])
            check_size(np.ptp(np.asarray(part.header["displayWindow"], np.int64), axis=0) + 1)
            if part.header.get("type") in (OpenEXR.deepscanline, OpenEXR.deeptile):
                raise InputError("it is a deep image, with several samples in a pixel; flatten it")
        stream.seek(0)
        parts = OpenEXR.File(stream, separate_channels=True).parts
        channels = {
            f"{part.name()}.{name}" if len(parts) > 1 else name: _framed(
                channel.pixels, part.header
            )
            for part in parts
            for name, channel in part.channels.items()
        }
        if not channels:
            raise ValueError("no pixels could be read")
    names = _choose(list(channels), key)
    first, *others = (channels[name] for name in names)
    notes = [f"read the channel {names[0]}; --key chooses another"] * (
        key is None and len(names) == 1 and len(channels) > 2
    )
    if all(np.array_equal(first, other, equal_nan=True) for other in others):
        return Raster(first, notes=notes)
    if any(other.shape != first.shape for other in others):
        raise InputError(f"its channels {', '.join(names)} differ in size; choose one with --key")
    return Raster(np.stack([first, *others], axis=-1), colour=True)


def _framed(pixels: NDArray[Any], header: Any) -> NDArray[Any]:
    """The display window. It is missing where no pixels are stored, and overscan is cut off."""
    data, display = (
        np.asarray(header[f"{name}Window"], np.int64)[:, ::-1] for name in ("data", "display")
    )
    if np.array_equal(data, display) or pixels.shape != tuple(data[1] - data[0] + 1):
        return pixels
    frame = np.full(display[1] - display[0] + 1, np.nan)
    low = np.maximum(data[0], display[0])
    high = np.maximum(np.minimum(data[1], display[1]) + 1, low)
    target, source = (
        tuple(map(slice, low - start, high - start)) for start in (display[0], data[0])
    )
    frame[target] = pixels[source]
    return frame


def _choose(names: list[str], key: Any) -> list[str]:
    listed = f"it has {', '.join(names)}"
    if key in names:
        return [key]
    if key is not None:
        names = [name for name in names if name.startswith(f"{key}.")]
        if not names:
            raise InputError(f"it has no channel or layer {key!r}; {listed}")
    depths = [name for name in names if _is_depth(name)]
    if key is None and len(depths) == 1:
        return depths
    names = [name for name in names if name.rpartition(".")[2] != "A"] or names
    layers = {name.rpartition(".")[0] for name in names}
    ends = {name.rpartition(".")[2]: name for name in names}
    if len(layers) == 1 and (len(ends) == 1 or ends.keys() in (set("RGB"), set("XYZ"))):
        return [ends[end] for end in "RGBXYZ" if end in ends] or names
    raise InputError(f"choose a channel or layer with --key (key= in Python); {listed}")


def _is_depth(name: str) -> bool:
    """`Z`, or a name such as `ViewLayer.Depth.Z`; but not `Normal.Z`."""
    name = name.lower()
    return name in _DEPTH_NAMES or name.endswith(tuple(f".{end}" for end in _DEPTH_NAMES[1:]))
