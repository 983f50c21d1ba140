"""The input, its surfaces with their numbers, and each sample's distance from its surface."""

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy import ndimage

from pwacore.plots.colours import HOLE, id_colours, region_colours, robust_range
from pwacore.plots.figure import new_figure
from pwacore.plots.slices import LONGEST_ASPECT
from pwacore.results.surfaces import Surfaces
from pwacore.runtime.arrays import Floats, Ints

_CLUTTER = (0.15, 0.15, 0.15)
_MAX_SIDE = 1300  # twice the pixels of a panel
_MOST_NUMBERED = 30
_PANEL_INCHES = 4.6


def plot_surfaces(found: Surfaces) -> Figure:
    if found.labels.ndim == 1:
        return _plot_cloud(found)
    rows, columns = found.labels.shape
    down, across = (-(-length // _MAX_SIDE) for length in (rows, columns))
    shown = np.s_[::down, ::across]
    labels, y, fitted = found.labels[shown], found.y[shown], found.fitted[shown]
    aspect = float(np.clip(rows / columns, 1 / LONGEST_ASPECT, LONGEST_ASPECT))
    width = _PANEL_INCHES / max(aspect, 1)
    figure = new_figure()
    figure.set_size_inches(3 * width + 2.6, width * aspect + 1.4)
    axes = figure.subplots(1, 3, sharex=True, sharey=True)
    extent = (-0.5, labels.shape[1] * across - 0.5, labels.shape[0] * down - 0.5, -0.5)

    def show(ax: Axes, title: str, image: Floats, scale: str = "", *limits: float) -> None:
        drawn = ax.imshow(image, interpolation="nearest", aspect="auto", extent=extent)
        ax.set_title(title)
        ax.set_box_aspect(aspect)
        if scale:
            drawn.set(cmap=colormaps[scale].with_extremes(bad=(0, 0, 0, 0)), clim=limits)
            figure.colorbar(drawn, ax.inset_axes((1.03, 0, 0.04 * max(aspect, 1), 1)))

    off = np.where(np.isnan(y)[..., None], HOLE, _CLUTTER)
    for ax in (axes[0], axes[2]):
        show(ax, "", off)
    show(axes[0], "Depth" if found.is_depth else "Input", y, "viridis", *robust_range(y))
    show(axes[1], "Surfaces", np.where(labels[..., None] < 0, off, region_colours(labels[None])[0]))
    reach = max(robust_range(np.abs(y - fitted))[1], 0.01 * found.tolerance)
    show(axes[2], "Residual", y - fitted, "RdBu_r", -reach, reach)
    _number(axes[1], labels, down, across)
    keys = [Patch(color=_CLUTTER, label="on no surface"), Patch(color=HOLE, label="missing")]
    figure.legend(handles=keys, loc="outside lower right", frameon=False, ncols=2)
    count = f"{found.n_surfaces:,} surface{'s' * (found.n_surfaces != 1)}"
    figure.suptitle(f"{count} at tolerance {found.tolerance:.3g}")
    return figure


def _plot_cloud(found: Surfaces) -> Figure:
    """From the side of its largest surface, which for a vehicle is from above."""
    known = np.flatnonzero(found.y > 0)
    known = known[np.argsort(found.labels[known] >= 0, kind="stable")]
    points, figure = found.points()[known], new_figure()
    figure.set_size_inches(8, 7)
    ax = figure.subplots()
    facing = np.abs(found.planes[0]).argmax() if found.n_surfaces else 2
    first, second = np.delete(np.arange(3), facing)
    size = float(np.clip(2e5 / max(len(points), 1), 2, 20))
    colours = id_colours(found.ids)[found.labels[known]]
    ax.scatter(points[:, first], points[:, second], size, colours, linewidths=0, rasterized=True)
    limits = np.array([robust_range(points[:, axis]) for axis in (first, second)])
    limits += np.diff(limits) * [-0.04, 0.04]
    ax.set(xlim=limits[0], ylim=limits[1], aspect=1, xlabel="xyz"[first], ylabel="xyz"[second])
    ax.set_title(f"{found.n_surfaces:,} surfaces; dark points are on none")
    return figure


def _number(ax: Axes, labels: Ints, down: int, across: int) -> None:
    """Write the labels of the largest surfaces, each where it is furthest from any other."""
    outline = [patheffects.withStroke(linewidth=2, foreground="white")]
    for label, box in enumerate(ndimage.find_objects(labels + 1, _MOST_NUMBERED)):
        if box is not None:
            own = labels[box] == label
            room = ndimage.distance_transform_cdt(np.pad(own, 1))[1:-1, 1:-1]
            row, column = np.unravel_index(room.argmax(), own.shape)
            place = (box[1].start + column) * across, (box[0].start + row) * down
            ax.text(*place, str(label), ha="center", va="center", size=8, path_effects=outline)
