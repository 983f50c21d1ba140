"""Pictures of results. They are drawn without pyplot, so they need no display."""

from typing import Any, cast

import numpy as np
from matplotlib.figure import Figure

from pwacore.plots.curves import draw_channels, draw_path, draw_segments, draw_trace
from pwacore.plots.figure import new_figure
from pwacore.plots.maps import draw_maps
from pwacore.plots.points import draw_points
from pwacore.plots.surface import draw_surface
from pwacore.results.maps import Georeference
from pwacore.results.points import GraphResult
from pwacore.runtime.errors import InputError

__all__ = ["new_figure", "plot", "plot_into", "plot_path"]

_KINDS = ("fit", "surface", "trace")


def plot(result: Any, kind: str = "fit", place: Georeference | None = None) -> Figure:
    """A figure of any kind of result.

    `"fit"` shows input, regions, fit and residual: slices of them for a volume, and segments over
    samples for a signal. `"surface"` shows input and fit in 3D. `"trace"` shows the objective and
    the bound against time.
    """
    if kind not in _KINDS:
        raise InputError(f"kind must be one of {', '.join(map(repr, _KINDS))}, not {kind!r}")
    is_signal = result.labels.ndim == 1 and not isinstance(result, GraphResult)
    if kind == "surface" and is_signal:
        raise InputError("a signal has no surface; use kind='fit' or kind='trace'")
    figure = new_figure()
    if kind == "trace":
        draw_trace(figure, result)
    elif isinstance(result, GraphResult):
        draw_points(figure, result, kind == "surface")
    elif kind == "surface":
        draw_surface(figure, result)
    elif is_signal:
        draw_segments(figure, result)
    else:
        draw_maps(figure, result, place)
    parts = ("segment" if is_signal else "region") + "s" * (result.n_regions != 1)
    title = f"{result.n_regions:,} {parts}, objective {result.objective:,.6g}"
    if result.gap is not None:
        title += ", optimal" if result.status == "optimal" else f", gap {result.gap:.2%}"
    figure.suptitle(title)
    return figure


def plot_into(result: Any, kind: str, axes: Any) -> Figure:
    """A signal's samples and lines, in a user's own axes."""
    if kind != "fit":
        raise InputError(f"only kind='fit' can be drawn into given axes, not {kind!r}")
    panels = list(np.ravel(axes))
    draw_channels(panels, result)
    return cast(Figure, panels[0].figure)


def plot_path(path: Any) -> Figure:
    """A figure of a `SignalPath`."""
    figure = new_figure()
    draw_path(figure, path.table())
    return figure
