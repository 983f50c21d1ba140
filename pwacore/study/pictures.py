"""Small pictures of a fit. Of a volume they show the middle slice, and of channels the first."""

import io

import numpy as np
from matplotlib import colormaps
from matplotlib.image import imsave

from pwacore.model.arrays import Floats, Ints
from pwacore.plots.colours import HOLE, region_colours, robust_range
from pwacore.result import Result
from pwacore.study import charts

_LONGEST_SIDE = 240


def pictures(result: Result, truth: Ints | None) -> dict[str, bytes]:
    """PNG or SVG, by caption."""
    axis = result.channel_axis
    y, fitted = (
        values if axis is None else np.take(values, 0, axis) for values in (result.y, result.fitted)
    )
    if y.ndim == 1:
        return {"input and fit": charts.signal(y, fitted, result.labels)}
    step = -(-max(y.shape[-2:]) // _LONGEST_SIDE)
    shown = (*(length // 2 for length in y.shape[:-2]), *[slice(None, None, step)] * 2)
    low, high = robust_range(y[shown])
    shade = colormaps["viridis"].with_extremes(bad=HOLE)
    colours = {
        "input": shade((y[shown] - low) / (high - low)),
        "fit": shade((fitted[shown] - low) / (high - low)),
        "regions": region_colours(result.labels[shown][None])[0],
    }
    if truth is not None:
        colours["true regions"] = region_colours(truth[shown][None])[0]
    return {caption: _png(image) for caption, image in colours.items()}


def _png(colours: Floats) -> bytes:
    stream = io.BytesIO()
    imsave(stream, colours, format="png", origin="upper")
    return stream.getvalue()
