"""Small pictures of a fit. Of a volume they show the middle slice, and of channels the first."""

import io
import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.image import imsave
from numpy.typing import NDArray

from pwacore.plots.colours import HOLE, label_colours, region_colours, robust_range
from pwacore.results.points import GraphResult
from pwacore.results.result import Result
from pwacore.runtime.arrays import Floats, Ints
from pwacore.study import charts

_LONGEST_SIDE = 240


def pictures(result: Result, truth: Ints | None) -> dict[str, bytes]:
    """PNG or SVG, by caption."""
    if isinstance(result, GraphResult):
        return {"regions": regions(result)}
    if result.labels.ndim == 1:
        return {"input and fit": regions(result)}
    y, fitted = map(_shown, _first_channel(result))
    low, high = robust_range(y)
    shade = colormaps["viridis"].with_extremes(bad=HOLE)
    return {
        "input": _png(shade((y - low) / (high - low))),
        "fit": _png(shade((fitted - low) / (high - low))),
        "regions": regions(result),
        **({} if truth is None else {"true regions": _coloured(truth)}),
    }


def regions(result: Result) -> bytes:
    """A colour for each region; or of a signal, its segments over its samples."""
    if isinstance(result, GraphResult):
        return _dots(result)
    if result.labels.ndim == 1:
        return charts.signal(*_first_channel(result), result.labels)
    return _coloured(result.labels)


def _dots(result: GraphResult) -> bytes:
    """From above; in 1D, the values over the positions."""
    figure, stream = Figure((2.4, 1.8)), io.BytesIO()
    x, y = np.c_[result.points, _first_channel(result)[0]].T[:2]
    colours = label_colours(result.labels, result.labels[result.edges], result.planes)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.scatter(x, y, np.clip(8000 / len(x), 1, 30), colours, linewidths=0)
    axes.set_axis_off()
    figure.savefig(stream, format="png", dpi=100)
    return stream.getvalue()


def _first_channel(result: Result) -> tuple[Floats, Floats]:
    if (axis := result.channel_axis) is None:
        return result.y, result.fitted
    return np.take(result.y, 0, axis), np.take(result.fitted, 0, axis)


def _shown(array: NDArray[Any]) -> NDArray[Any]:
    image: NDArray[Any] = array[tuple(length // 2 for length in array.shape[:-2])]
    step = math.ceil(max(image.shape) / _LONGEST_SIDE)
    return image[::step, ::step]


def _coloured(labels: Ints) -> bytes:
    return _png(region_colours(_shown(labels)[None])[0])


def _png(colours: Floats) -> bytes:
    stream = io.BytesIO()
    imsave(stream, colours, format="png", origin="upper")
    return stream.getvalue()
