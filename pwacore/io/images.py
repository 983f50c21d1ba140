"""PNG, JPEG and TIFF."""

import logging
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import ImageOps, JpegImagePlugin

from pwacore.io.raster import (
    Raster,
    Tag,
    as_stored,
    check_complete,
    check_size,
    decoding,
    without_alpha,
)
from pwacore.problem.errors import InputError

GDAL_NODATA = 42113
# Pixel scale, tie points, transformation, the three tags of geo keys, and RPC coefficients.
_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
_PNG_GREY = 0
_PNG_CHANNELS = {_PNG_GREY: 1, 2: 3, 3: 3, 4: 2, 6: 4}
_TIFF_ALPHA = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)


def read_png(file: Path) -> Raster:
    """Through libpng, because Pillow cuts 16-bit colour to 8 bits."""
    content = file.read_bytes()
    with decoding("PNG"), _logged_errors("imagecodecs"):
        width, height, bits, kind = struct.unpack_from(">IIBB", content, 16)
        check_size((height, width, _PNG_CHANNELS[kind]))
        pixels = imagecodecs.png_decode(content)
    if kind == _PNG_GREY and bits < 8:
        pixels //= 255 // (2**bits - 1)  # libpng stretches these to 0-255
    has_alpha = pixels.ndim == 3 and pixels.shape[-1] in (2, 4)
    raster = without_alpha(pixels) if has_alpha else Raster(pixels, colour=pixels.ndim == 3)
    if b"acTL" in content[: content.find(b"IDAT")]:
        raster.notes.append("it is animated; read its first frame")
    return raster


def read_jpeg(file: Path) -> Raster:
    """Upright, as a viewer shows it."""
    with decoding("JPEG"), JpegImagePlugin.JpegImageFile(file) as image:
        check_size((image.height, image.width, len(image.getbands())))
        upright = ImageOps.exif_transpose(image)
        pixels = np.asarray(upright if upright.mode == "L" else upright.convert("RGB"))
    return Raster(pixels, colour=pixels.ndim == 3)


def read_tiff(file: Path) -> Raster:
    """The first image or stack, without its overviews and thumbnails."""
    with decoding("TIFF"), _logged_errors("tifffile") as errors, tifffile.TiffFile(file) as tiff:
        if not tiff.series:
            raise ValueError("it holds no image")
        first = tiff.series[0]
        page = first.keyframe
        # A stack that was written slice by slice is one series per slice.
        stack = [s for s in tiff.series if (s.shape, s.dtype) == (first.shape, first.dtype)]
        check_size((len(stack), *first.shape) if len(stack) > 1 else first.shape)
        check_size(page.chunks)
        if first.dtype.kind not in "biuf":
            raise InputError(f"its values are not real numbers but {first.dtype}")
        check_complete(max(map(_end_of_data, stack)), tiff.filehandle.size)
        if errors:  # tifffile logs a broken chain of pages, and goes on with those that it reached
            raise ValueError(errors[0])
        if len(page.dataoffsets) < math.prod(page.chunked):
            raise ValueError("it has fewer strips or tiles than its size needs")
        nodata = _gdal_nodata(page)
        if nodata is not None and first.dtype.kind == "f":
            page.nodata = as_stored(nodata, first.dtype)  # fills the tiles a sparse file omits
        pixels = np.stack([series.asarray() for series in stack])
        raster = _with_channels_last(pixels, first.axes, page)
        raster.nodata, raster.tiff_tags = nodata, _georeference(page)
        if page.colormap is not None and np.ptp(page.colormap, axis=0).any():
            raster.notes.append("read its stored numbers, not the colours of its palette")
        if len(stack) < len(tiff.series):
            raster.notes.append("its images differ in size or type; read those like the first")
    return raster


def _with_channels_last(stack: Any, axes: str, page: Any) -> Raster:
    channels = axes.find("S") if "S" in axes else axes.find("C")
    if channels >= 0:
        stack = np.moveaxis(stack, 1 + channels, -1)
    pixels = stack[0] if len(stack) == 1 else stack
    if "S" in axes and page.extrasamples and page.extrasamples[-1] in _TIFF_ALPHA:
        return without_alpha(pixels)
    return Raster(pixels, colour=channels >= 0)


def _end_of_data(series: Any) -> int:
    if any(page is None for page in series.pages):
        raise ValueError("some of its pages are missing")
    pieces = (zip(page.dataoffsets, page.databytecounts, strict=True) for page in series.pages)
    return max(int(start + length) for page in pieces for start, length in page)


def _gdal_nodata(page: Any) -> float | None:
    text = str(page.tags.valueof(GDAL_NODATA, "")).strip()
    if not text:
        return None
    try:
        return math.nan if "#" in text else float(text.replace(",", "."))  # 1.#QNAN, on Windows
    except ValueError:
        raise InputError(f"its GDAL no-data tag, {text!r}, is not a number") from None


def _georeference(page: Any) -> tuple[Tag, ...]:
    # Stored bytes for text, since the geo keys point into it by position.
    tags = (page.tags[code] for code in _GEO_TAGS if code in page.tags)
    return tuple(
        tag.astuple() if tag.dtype == 2 else (tag.code, int(tag.dtype), tag.count, tag.value, True)
        for tag in tags
    )


@contextmanager
def _logged_errors(library: str) -> Iterator[list[str]]:
    """Keep a library's log off the terminal, and collect the errors in it."""
    errors: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    logger = logging.getLogger(library)
    logger.addFilter(collect)
    try:
        yield errors
    finally:
        logger.removeFilter(collect)
