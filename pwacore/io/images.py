"""PNG and JPEG."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import ImageOps, JpegImagePlugin

from pwacore.io.raster import (
    Raster,
    check_size,
    decoding,
    logged_errors,
    without_alpha,
)

_PNG_GREY = 0
_PNG_CHANNELS = {_PNG_GREY: 1, 2: 3, 3: 3, 4: 2, 6: 4}


def read_png(file: Path) -> Raster:
    """Through libpng, because Pillow cuts 16-bit colour to 8 bits."""
    content = file.read_bytes()
    with decoding("PNG"), logged_errors("imagecodecs"):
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
