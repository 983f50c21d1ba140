"""What a file's stored values say about a depth frame, which the library cannot see."""

import numpy as np

from pwacore.io.raster import Raster
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError
from pwacore.tasks.images.frames import SATURATED, as_frame, saturation_note

_SMALLEST_FRAME = 24  # pixels a side; the coarsest time-of-flight cameras have about as many


def depth_frame(raster: Raster, values: Floats, channel_axis: int | None = None) -> Floats:
    """The one picture in the raster's scaled `values`, without its saturated samples."""
    if raster.stored.dtype.kind == "u" and raster.stored.dtype.itemsize == 2:
        saturated = (raster.stored == SATURATED) & ~np.isnan(values)
        if saturated.any():
            raster.notes.append(saturation_note(SATURATED))
            values[saturated] = np.nan
    if channel_axis is not None:
        if values.ndim != 3 or not -3 <= channel_axis < 3:
            raise InputError(f"the shape {values.shape} has no channel axis {channel_axis}")
        values = np.moveaxis(values, channel_axis, -1)
    frame = as_frame(values)
    if frame.ndim != 2:
        hint = "; a picture of depth in false colours has lost the depths" * raster.colour
        raise InputError(f"a depth frame is a 2D map with one channel, not {values.shape}{hint}")
    return frame


def looks_like_depth(raster: Raster) -> bool:
    """Cameras store one picture of 16 bits with no sign."""
    stored = raster.stored
    if stored.dtype.kind != "u" or stored.dtype.itemsize != 2 or raster.nodata is not None:
        return False
    frame = as_frame(stored)
    return frame.ndim == 2 and min(frame.shape) >= _SMALLEST_FRAME
