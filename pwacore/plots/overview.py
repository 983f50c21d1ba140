"""Single panels, and the demo's page: a map at full size above the proof for its thumbnail."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pwacore.plots.colours import HOLE, region_colours, robust_range
from pwacore.plots.figure import new_figure
from pwacore.results.result import Result
from pwacore.runtime.arrays import Floats, Ints

_WIDEST_GAP_SHOWN = 0.25  # of the objective; the first bounds would flatten the rest


def plot_overview(whole: Result, thumbnail: Result) -> Figure:
    figure = new_figure()
    figure.set_size_inches(13, 6.6)
    top, bottom = figure.subplots(2, 3)
    for axes, result in ((top, whole), (bottom, thumbnail)):
        show_values(axes[0], result.y, "Input, {}×{}".format(*result.y.shape))
        show_labels(axes[1], result.labels, f"{result.n_regions:,} regions")
    show_values(top[2], whole.predict(), "Their planes, with the holes filled")
    show_gap(bottom[2], thumbnail)
    return figure


def show_values(ax: Axes, values: Floats, title: str) -> None:
    low, high = robust_range(values)
    colours = colormaps["viridis"].with_extremes(bad=HOLE)
    ax.imshow(values, cmap=colours, vmin=low, vmax=high, interpolation="nearest")
    ax.set(title=title, xticks=[], yticks=[])


def show_labels(ax: Axes, labels: Ints, title: str) -> None:
    ax.imshow(region_colours(labels[None])[0], interpolation="nearest")
    ax.set(title=title, xticks=[], yticks=[])


def show_gap(ax: Axes, result: Result) -> None:
    """The objective and the bound from the first fit on."""
    seconds, objective, bound = np.array(result.stats.trace, float).T
    seconds -= seconds[0]
    ax.step(seconds, objective, where="post", label="best fit")
    ax.step(seconds, bound, where="post", label="no fit is better than this")
    ax.fill_between(seconds, bound, objective, step="post", color="0.92")
    verdict = "Proved optimal" if result.status == "optimal" else f"Proved within {result.gap:.2%}"
    lowest = min((1 - _WIDEST_GAP_SHOWN) * result.objective, 0.9 * bound[-1])
    ax.set(title=verdict, xlabel="seconds", ylabel="objective", xlim=(0, None))
    ax.set_ylim(lowest, 1.08 * result.objective)
    ax.legend(loc="lower right", frameon=False)
