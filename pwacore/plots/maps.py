"""Input, regions, fit and residual of an image, or of slices of a volume."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from pwacore.model.arrays import Floats
from pwacore.plots.colours import HOLE, region_colours, robust_range
from pwacore.result import Result

_MAX_SLICES = 4
_LONGEST_ASPECT = 5  # an image that is longer than this is stretched
_HOLE_IN_COLOUR = (1.0, 0.0, 1.0)  # grey would pass for part of a photograph

Panel = tuple[Floats, dict[str, Any]]
"""A stack of images, and how `imshow` is to colour them."""


def as_slices(result: Result, values: Floats) -> Floats:
    """`values`, which is shaped like `y`, as `(slices, rows, columns, channels)`."""
    axis = result.channel_axis
    stack = values[..., None] if axis is None else np.moveaxis(values, axis, -1)
    return stack.reshape(-1, *stack.shape[-3:])


def spread_slices(result: Result, count: int) -> NDArray[np.intp]:
    """The numbers of up to `count` slices, spread evenly over those that have samples."""
    inside = result.labels.reshape(-1, *result.labels.shape[-2:]) >= 0
    filled = np.flatnonzero(inside.any(axis=(1, 2)))
    parts = np.array_split(filled, min(count, len(filled)))
    return np.array([part[len(part) // 2] for part in parts])


def draw_maps(figure: Figure, result: Result) -> None:
    rows, columns = result.labels.shape[-2:]
    shown = spread_slices(result, _MAX_SLICES)
    labels = result.labels.reshape(-1, rows, columns)[shown]
    y, fitted = as_slices(result, result.y)[shown], as_slices(result, result.fitted)[shown]
    hole = _HOLE_IN_COLOUR if y.shape[-1] == 3 else HOLE
    regions = np.where(labels[..., None] < 0, hole, region_colours(labels))
    suffix = " (mean of channels)" * (y.shape[-1] not in (1, 3))
    panels = {
        "Input" + suffix: _value_panel(y, y),
        "Regions": (regions, {}),
        "Fit" + suffix: _value_panel(fitted, y),
        "Residual" + " (largest channel)" * (y.shape[-1] > 1): _residual_panel(y, fitted, hole),
    }
    aspect = float(np.clip(rows / columns, 1 / _LONGEST_ASPECT, _LONGEST_ASPECT))
    is_volume = result.labels.ndim > 2
    grid = (len(shown), 4) if is_volume else (1, 4) if aspect > 1.25 else (2, 2)
    width = (3.0 if is_volume else 5.2) / max(aspect, 1)
    figure.set_size_inches(grid[1] * (width + 0.9), grid[0] * (width * aspect + 0.4) + 1)
    axes = np.reshape(figure.subplots(*grid, sharex=True, sharey=True), (-1, 4))
    for column, (title, (images, style)) in zip(axes.T, panels.items(), strict=True):
        column[0].set_title(title)
        for ax, image in zip(column, images, strict=True):
            drawn = ax.imshow(image, interpolation="nearest", aspect="auto", **style)
            ax.set_box_aspect(aspect)
            for axis in (ax.xaxis, ax.yaxis):
                axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        if style:
            place = (0, -0.2, 1, 0.05) if is_volume else (1.03, 0, 0.04 * max(aspect, 1), 1)
            orientation = "horizontal" if is_volume else "vertical"
            figure.colorbar(drawn, column[-1].inset_axes(place), orientation=orientation)
    for ax, number in zip(axes[:, 0], shown, strict=True) if is_volume else ():
        index = np.unravel_index(number, result.labels.shape[:-2])
        ax.set_ylabel("slice " + ", ".join(map(str, index)))
    if (labels < 0).any():
        figure.legend(
            handles=[Patch(color=hole, label="missing")], loc="outside lower right", frameon=False
        )


def _value_panel(values: Floats, y: Floats) -> Panel:
    """Input and fit share the scale of the input."""
    if y.shape[-1] == 3:
        low, high = robust_range(y)
        low = min(low, 0)
        rgb = np.clip((values - low) / (high - low), 0, 1)
        return np.where(np.isnan(rgb), _HOLE_IN_COLOUR, rgb), {}
    low, high = robust_range(y.mean(axis=-1))
    colours = colormaps["viridis"].with_extremes(bad=HOLE)
    return values.mean(axis=-1), {"cmap": colours, "vmin": low, "vmax": high}


def _residual_panel(y: Floats, fitted: Floats, hole: tuple[float, float, float]) -> Panel:
    residual = y - fitted
    largest = np.take_along_axis(residual, np.abs(residual).argmax(axis=-1, keepdims=True), -1)
    low, high = robust_range(y)
    # The floor keeps mere rounding from looking like error.
    reach = max(robust_range(np.abs(largest))[1] * np.any(np.abs(largest) > 0), 1e-6 * (high - low))
    colours = colormaps["RdBu_r"].with_extremes(bad=hole)
    return largest[..., 0], {"cmap": colours, "vmin": -reach, "vmax": reach}
