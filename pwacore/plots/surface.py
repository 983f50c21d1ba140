"""Input and fit as surfaces in 3D."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from pwacore.plots.colours import region_colours, robust_range
from pwacore.plots.slices import take_slices
from pwacore.results.result import Result
from pwacore.runtime.arrays import Floats, Ints

_MAX_SIDE = 160  # matplotlib draws every facet in software


def draw_surface(figure: Figure, result: Result) -> None:
    """Of a volume the middle slice is shown, and of channels their mean."""
    shown = take_slices(result, 1, _MAX_SIDE)
    shape, steps, labels = shown.shape, shown.steps, shown.labels[0]
    y, fitted = shown.y[0].mean(axis=-1), shown.fitted[0].mean(axis=-1)
    rows, columns = np.mgrid[: shape[0] : steps[0], : shape[1] : steps[1]]
    figure.set_size_inches(12, 5.5)
    left, right = figure.subplots(1, 2, subplot_kw={"projection": "3d"})
    by_height = colormaps["viridis"](Normalize(*robust_range(y))(y))
    _draw_sheets(left, np.dstack([columns, rows, y]), np.minimum(labels, 0), by_height)
    _draw_sheets(
        right,
        np.dstack([columns, rows, fitted]),
        labels,
        region_colours(labels[None], result.planes)[0],
    )
    low, high = robust_range(np.array([np.nanmin(result.y), np.nanmax(result.y)]))
    for ax, title in ((left, "Input"), (right, "Fit")):
        ax.set(
            title=", ".join([title, *shown.names]), xlabel="column", ylabel="row", zlim=(low, high)
        )
        ax.set(xlim=(-0.5, shape[1] - 0.5), ylim=(shape[0] - 0.5, -0.5))
        ax.set_box_aspect((*np.maximum(np.array(shape[::-1]) / max(shape), 0.25), 0.55))
        ax.view_init(elev=35, azim=-60)


def _draw_sheets(ax: Any, points: Floats, labels: Ints, colours: Floats) -> None:
    """A facet wherever four samples share a label, and a dot for each sample that is in none."""
    ends = (slice(None, -1), slice(1, None))
    corners = [(ends[row], ends[column]) for row, column in ((0, 0), (0, 1), (1, 1), (1, 0))]
    first = labels[corners[0]]
    whole = np.all([labels[corner] == first for corner in corners], axis=0) & (first >= 0)
    if whole.any():
        facets = np.stack([points[corner][whole] for corner in corners], axis=1)
        paint = colours[corners[0]][whole]
        ax.add_collection3d(Poly3DCollection(facets, facecolors=paint, edgecolors=paint, lw=0.2))
    alone = labels >= 0
    for corner in corners:
        alone[corner] &= ~whole
    ax.scatter(*points[alone].T, c=colours[alone], s=4, linewidths=0, depthshade=False)
