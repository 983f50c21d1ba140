"""Input, regions, fit and residual of an image, or of slices of a volume."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from pwacore.plots.colours import HOLE, region_colours, robust_range
from pwacore.plots.slices import LONGEST_ASPECT, Slices, take_slices
from pwacore.results.maps import Georeference
from pwacore.results.result import Result
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError

_MAX_SLICES = 4
PANEL_SIDE = 750
"""About the pixels along a panel."""
_HOLE_IN_COLOUR = (1.0, 0.0, 1.0)  # grey would pass for part of a photograph

Panel = tuple[Floats, dict[str, Any]]
"""A stack of images, and how `imshow` is to colour them."""


def draw_maps(figure: Figure, result: Result, place: Georeference | None = None) -> None:
    if place is not None and result.labels.ndim != 2:
        raise InputError(f"map axes need a 2D map, not one of shape {result.labels.shape}")
    draw_slices(figure, take_slices(result, _MAX_SLICES, 2 * PANEL_SIDE), place, result.planes)


def draw_slices(
    figure: Figure, shown: Slices, place: Georeference | None, planes: Floats | None = None
) -> None:
    labels, y, fitted = shown.labels, shown.y, shown.fitted
    rows, columns = shown.shape if place is None else _size_on_map(place, shown.shape)
    bottom, right = np.multiply(labels.shape[1:], shown.steps) - 0.5
    extent = (-0.5, right, bottom, -0.5)
    hole = _HOLE_IN_COLOUR if y.shape[-1] == 3 else HOLE
    regions = np.where(labels[..., None] < 0, hole, region_colours(labels, planes))
    suffix = " (mean of channels)" * (y.shape[-1] not in (1, 3))
    panels = {
        "Input" + suffix: _value_panel(y, y),
        "Regions": (regions, {}),
        "Fit" + suffix: _value_panel(fitted, y),
        "Residual" + " (largest channel)" * (y.shape[-1] > 1): _residual_panel(y, fitted, hole),
    }
    aspect = float(np.clip(rows / columns, 1 / LONGEST_ASPECT, LONGEST_ASPECT))  # else stretched
    is_volume = bool(shown.names)
    grid = (len(labels), 4) if is_volume else (1, 4) if aspect > 1.25 else (2, 2)
    width = (3.0 if is_volume else 5.2) / max(aspect, 1)
    figure.set_size_inches(grid[1] * (width + 0.9), grid[0] * (width * aspect + 0.4) + 1)
    axes = np.reshape(figure.subplots(*grid, sharex=True, sharey=True), (-1, 4))
    for column, (title, (images, style)) in zip(axes.T, panels.items(), strict=True):
        column[0].set_title(title)
        for ax, image in zip(column, images, strict=True):
            drawn = ax.imshow(image, interpolation="nearest", aspect="auto", extent=extent, **style)
            ax.set_box_aspect(aspect)
            if place is not None:
                _put_on_map(drawn, place, shown.shape)
                continue
            for axis in (ax.xaxis, ax.yaxis):
                axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        if style:
            beside = (0, -0.2, 1, 0.05) if is_volume else (1.03, 0, 0.04 * max(aspect, 1), 1)
            orientation = "horizontal" if is_volume else "vertical"
            figure.colorbar(drawn, column[-1].inset_axes(beside), orientation=orientation)
    for ax, name in zip(axes[:, 0], shown.names, strict=False):
        ax.set_ylabel(name)
    if (labels < 0).any():
        figure.legend(
            handles=[Patch(color=hole, label="missing")], loc="outside lower right", frameon=False
        )


def _corners(place: Georeference, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
    return place.locate([0, 0, shape[0], shape[0]], [0, shape[1], 0, shape[1]])


def _size_on_map(place: Georeference, shape: tuple[int, ...]) -> tuple[float, float]:
    """The height and width of the box round a raster, in one unit even if the CRS is geographic."""
    x, y = _corners(place, shape)
    per_x, per_y = place.lengths(np.asarray(y.mean()))
    return float(np.ptp(y) * per_y), float(np.ptp(x) * per_x)


def _put_on_map(image: Any, place: Georeference, shape: tuple[int, ...]) -> None:
    """Move an image from rows and columns to map axes, with north up."""
    ax, (x, y) = image.axes, _corners(place, shape)
    to_map = Affine2D(np.reshape([*place.transform, 0, 0, 1], (3, 3)))
    image.set_transform(Affine2D().translate(0.5, 0.5) + to_map + ax.transData)
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    names = ("x", "y") if place.ellipsoid is None else ("longitude", "latitude")
    for axis, name in zip((ax.xaxis, ax.yaxis), names, strict=True):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_label_text(f"{name} ({place.unit})" if place.unit else name, parse_math=False)
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.label_outer()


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
