"""TIFF: a single image through GDAL, as a GIS reads it, and a stack of pages through tifffile."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from pwacore.io.geodata.reading import open_dataset
from pwacore.io.raster import (
    Raster,
    check_complete,
    check_size,
    decoding,
    logged_errors,
    without_alpha,
)
from pwacore.runtime.errors import InputError

_ALPHA = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)
# Tie points, a transformation, geo keys, RPC coefficients and GDAL's no-data value.
_GEODATA_TAGS = (33922, 34264, 34735, 50844, 42113)
# None, LZW, JPEG, Deflate twice, PackBits, LERC, LZMA, Zstandard and WebP. tifffile has more.
_CODECS_OF_GDAL = (1, 5, 7, 8, 32946, 32773, 34887, 34925, 50000, 50001)
# Grey twice, RGB and a palette. GDAL turns other colour spaces into RGB, as JPEG's decoder does.
_KEPT_BY_GDAL, _JPEG = (0, 1, 2, 3), 7


def read_tiff(file: Path) -> Raster:
    """The first image or stack, without its overviews and thumbnails."""
    with _open_stack(file) as (stack, notes):
        if _is_single_image(stack):
            with open_dataset(file, "GTiff") as dataset:
                raster = dataset.read()
        else:
            raster = _read_pages(file, stack)
    raster.notes += notes
    return raster


def holds_single_image(file: Path) -> bool:
    with _open_stack(file, lambda shape: None) as (stack, _):
        return _is_single_image(stack)


@contextmanager
def _open_stack(
    file: Path, check: Callable[[Sequence[int]], None] = check_size
) -> Iterator[tuple[list[Any], list[str]]]:
    """The series that are like the first, checked for damage that decoders pass over, and notes."""
    with decoding("TIFF"), logged_errors("tifffile") as errors, tifffile.TiffFile(file) as tiff:
        images = [s for s in tiff.series if not s.keyframe.is_mask] or tiff.series
        if not images:
            raise ValueError("it holds no image")
        first, page = images[0], images[0].keyframe
        # A stack that was written slice by slice is one series per slice.
        stack = [s for s in images if (s.shape, s.dtype) == (first.shape, first.dtype)]
        check((len(stack), *first.shape) if len(stack) > 1 else first.shape)
        check(page.chunks)
        if first.dtype.kind not in "biuf":
            raise InputError(f"its values are not real numbers but {first.dtype}")
        check_complete(max(map(_end_of_data, stack)), tiff.filehandle.size)
        if errors:  # tifffile logs a broken chain of pages, and goes on with those that it reached
            raise ValueError(errors[0])
        if len(page.dataoffsets) < math.prod(page.chunked):
            raise ValueError("it has fewer strips or tiles than its size needs")
        notes = []
        if page.colormap is not None and np.ptp(page.colormap, axis=0).any():
            notes.append("read its stored numbers, not the colours of its palette")
        if len(stack) < len(images):
            notes.append("its images differ in size or type; read those like the first")
        yield stack, notes


def _is_single_image(stack: list[Any]) -> bool:
    first, page = stack[0], stack[0].keyframe
    is_kept = page.photometric in _KEPT_BY_GDAL or page.compression == _JPEG
    is_single = len(stack) == 1 and first.axes in ("YX", "YXS", "SYX") and page.index == 0
    return is_single and is_kept and page.compression in _CODECS_OF_GDAL


def _read_pages(file: Path, stack: list[Any]) -> Raster:
    page, axes = stack[0].keyframe, stack[0].axes
    pixels = np.stack([series.asarray() for series in stack])
    channels = axes.find("S") if "S" in axes else axes.find("C")
    if channels >= 0:
        pixels = np.moveaxis(pixels, 1 + channels, -1)
    pixels = pixels[0] if len(pixels) == 1 else pixels
    has_alpha = "S" in axes and page.extrasamples and page.extrasamples[-1] in _ALPHA
    raster = without_alpha(pixels) if has_alpha else Raster(pixels, colour=channels >= 0)
    raster.placement = {}
    if any(code in page.tags for code in _GEODATA_TAGS):
        with open_dataset(file, "GTiff") as dataset:
            raster.nodata, raster.placement = dataset.nodata, dataset.placement
    return raster


def _end_of_data(series: Any) -> int:
    if any(page is None for page in series.pages):
        raise ValueError("some of its pages are missing")
    pieces = (zip(page.dataoffsets, page.databytecounts, strict=True) for page in series.pages)
    return max(int(start + length) for page in pieces for start, length in page)
