"""Single panels, and the demo's page: a map at full size above the proof for its thumbnail."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from skimage.data import stereo_motorcycle

from pwacore.plots.colours import HOLE, region_colours, robust_range
from pwacore.plots.figure import new_figure
from pwacore.results.result import Result
from pwacore.results.surfaces import Surfaces
from pwacore.runtime.arrays import Floats

_WIDEST_GAP_SHOWN = 0.25  # of the objective; the first bounds would flatten the rest


def plot_overview(found: Surfaces, proved: Result, patch: tuple[slice, slice]) -> Figure:
    photo = stereo_motorcycle()[0] / 255
    figure = new_figure()
    figure.set_size_inches(13, 3.3)
    axes = figure.subplots(1, 3)
    show_values(axes[0], 1 / found.y, "A real depth map")
    grey = photo.mean(axis=2, keepdims=True)
    tinted = region_colours(found.labels[None])[0] * (0.75 + 0.25 * grey)
    axes[1].imshow(np.where(found.labels[..., None] < 0, grey, tinted))
    axes[1].set(title=f"Its {found.n_surfaces} large planes", xticks=[], yticks=[])
    rows, columns = patch
    size = columns.stop - columns.start, rows.stop - rows.start
    axes[1].add_patch(
        Rectangle((columns.start, rows.start), *size, fill=False, color="white", lw=2)
    )
    show_gap(axes[2], proved)
    axes[2].set_title(f"The white patch: {axes[2].get_title().lower()}")
    return figure


def show_values(ax: Axes, values: Floats, title: str) -> None:
    low, high = robust_range(values)
    colours = colormaps["viridis"].with_extremes(bad=HOLE)
    ax.imshow(values, cmap=colours, vmin=low, vmax=high, interpolation="nearest")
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
    ax.legend(loc="upper center", ncols=2, frameon=False)
