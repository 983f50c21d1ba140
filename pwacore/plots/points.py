"""Input, regions, fit and residual of scattered points."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pwacore.plots.colours import HOLE, label_colours, robust_range
from pwacore.results.points import GraphResult
from pwacore.runtime.arrays import Floats

_MOST_SHOWN = 60_000  # more would only hide each other
_PANEL_AREA = 70_000  # in square points of type: dots that share it just about touch


def draw_points(figure: Figure, result: GraphResult, in_space: bool) -> None:
    """Of channels, the mean is shown. `in_space` lifts points in 2D by their values."""
    shown = np.random.default_rng(0).permutation(len(result.points))[:_MOST_SHOWN]
    y, fitted = (a.reshape(len(a), -1).mean(axis=1)[shown] for a in (result.y, result.fitted))
    points, ndim = result.points[shown], result.points.shape[1]
    regions = label_colours(result.labels, result.labels[result.edges], result.planes)[shown]
    low, high = robust_range(y)
    reach = max(robust_range(np.abs(y - fitted))[1], 1e-6 * (high - low))
    values = {"cmap": "viridis", "vmin": low, "vmax": high}
    panels: dict[str, tuple[Floats, dict[str, Any]]] = {
        "Input": (y, {"c": y, **values}),
        "Regions": (fitted, {"c": regions}),
        "Fit": (fitted, {"c": fitted, **values}),
        "Residual": (
            y - fitted,
            {"c": y - fitted, "cmap": "RdBu_r", "vmin": -reach, "vmax": reach},
        ),
    }
    lifted = ndim == 1 or (in_space and ndim == 2)
    solid, count = ndim + lifted == 3, 2 if in_space else 4
    figure.set_size_inches(11, 5 if in_space else 9 if ndim > 1 else 6)
    axes = figure.subplots(count // 2, 2, subplot_kw={"projection": "3d"} if solid else {})
    dots = {"s": np.clip(_PANEL_AREA / len(shown), 1, 40) / (1 + solid), "linewidths": 0}
    for ax, (title, (heights, colours)) in zip(np.ravel(axes), panels.items(), strict=False):
        drawn = ax.scatter(*points.T, *[heights] * lifted, **colours, **dots)
        if not lifted and np.isnan(y).any():
            ax.scatter(*points[np.isnan(y)].T, color=HOLE, **dots)
        if "cmap" in colours and not lifted:
            figure.colorbar(drawn, ax=ax, shrink=0.7)
        if ndim > 1:
            ax.set_aspect("equalxy" if lifted else "equal", adjustable="datalim")
        ax.set_title(title)
        ax.locator_params(nbins=4)
        ax.ticklabel_format(style="plain", useOffset=False)
