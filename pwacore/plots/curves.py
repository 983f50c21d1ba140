"""Segments over samples, and the course of a search."""

from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

_MAX_CHANNELS = 6
_MAX_MARKED_BREAKS = 100
_LEAST_GAP_PERCENT = 1e-3
_MOST_LINEAR = 10
"""Errors that fall by a greater factor get a log scale."""


def draw_segments(figure: Figure, result: Any) -> None:
    """One panel for each of the first channels, and one for the residual."""
    x, y, fitted = _columns(result)
    channels = min(y.shape[1], _MAX_CHANNELS)
    figure.set_size_inches(11, 3 + 2.5 * channels**0.8)
    with rc_context({"date.converter": "concise"}):
        *panels, below = figure.subplots(
            channels + 1, sharex=True, height_ratios=[3] * channels + [1]
        )
        draw_channels(panels, result)
        below.plot(_drawable(x), (y - fitted)[:, :channels], **_dots(len(x)))
    below.axhline(0, color="0.3", linewidth=0.7)
    below.set(xlabel="seconds" if x.dtype.kind == "m" else "", ylabel="residual")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower right", ncols=5, frameon=False
    )


def draw_channels(panels: list[Any], result: Any) -> None:
    """Samples, lines and breaks. Nothing is drawn across an outage."""
    given, y, fitted = _columns(result)
    x, order = _drawable(given), np.argsort(given, kind="stable")
    present = order[result.labels[order] >= 0]
    # Segment by segment, since under a stencil with long steps they interleave.
    present = present[np.argsort(result.labels[present], kind="stable")]
    starts = np.flatnonzero(np.diff(result.labels[present])) + 1
    alone = np.bincount(result.labels[present])[result.labels[present]] == 1
    season, is_signal = getattr(result, "season", None), hasattr(result, "outages")
    lines = fitted if season is None else fitted - _as_columns(result, season)
    path_x, path_y, lifts, breaks = x[present], lines[present], starts, x[present[starts]]
    if (knots := getattr(result, "knots", None)) is not None:
        breaks, alone = _drawable(knots[0])[1:-1], np.zeros_like(alone)
        path_x = np.insert(path_x.astype(breaks.dtype), starts, breaks)
        path_y, lifts = np.insert(path_y, starts, knots[1][1:-1, None], axis=0), starts[:0]
    for before, after in _drawable(result.outages())[:_MAX_MARKED_BREAKS] if is_signal else ():
        lifts = np.append(lifts, np.flatnonzero((path_x[1:] > before) & (path_x[:-1] < after)) + 1)
    # A NaN lifts the pen.
    path_x, path_y = (
        np.insert(path_x, lifts, path_x[lifts]),
        np.insert(path_y, lifts, np.nan, axis=0),
    )
    breaks = breaks[: len(breaks) * (len(breaks) <= _MAX_MARKED_BREAKS)]
    has_intervals = (
        len(breaks) and is_signal and result.max_error is None and result.criterion != "max"
    )
    intervals = _drawable(result.intervals()) if has_intervals else []
    names = getattr(result, "channel_names", None) or [f"channel {k}" for k in range(y.shape[1])]
    for channel in range(y.shape[1] if len(panels) == 1 else min(y.shape[1], len(panels))):
        ax = panels[channel % len(panels)]
        ax.plot(x, y[:, channel], color="0.55", label="samples", **_dots(len(x)))
        if season is not None:
            ax.plot(
                x[present],
                fitted[present, channel],
                color="tab:orange",
                linewidth=0.8,
                label="with season",
            )
        ax.plot(path_x, path_y[:, channel], color="tab:red", label="fit")
        ax.plot(x[present[alone]], fitted[present[alone], channel], "_", color="tab:red")
        for start in breaks:
            ax.axvline(start, color="0.85", linewidth=0.7, zorder=0)
        for k, (first, last) in enumerate(intervals):
            label = None if k else "95% interval of a break"
            ax.axvspan(first, last, color="tab:blue", alpha=0.2, zorder=0, label=label)
        if len(panels) > 1:
            ax.set_ylabel(names[channel], parse_math=False)
    if len(holes := x[result.labels < 0]):
        rug = {"transform": panels[0].get_xaxis_transform(), "color": "black"}
        panels[0].plot(holes, np.full(len(holes), 0.02), "|", label="missing", **rug)


def _columns(result: Any) -> tuple[Any, Any, Any]:
    x = np.asarray(getattr(result, "x", np.arange(len(result.labels))))
    return x, _as_columns(result, result.y), _as_columns(result, result.fitted)


def _as_columns(result: Any, values: Any) -> Any:
    return (values.T if result.channel_axis == 0 else values).reshape(len(result.labels), -1)


def _dots(count: int) -> dict[str, Any]:
    return {"linestyle": "", "marker": ".", "markersize": float(np.clip(100 / count**0.5, 1, 7))}


def _drawable(x: Any) -> Any:
    """Durations in seconds, since matplotlib has no axis for them."""
    return x / np.timedelta64(1, "s") if x.dtype.kind == "m" else x


def draw_path(figure: Figure, table: dict[str, Any]) -> None:
    """The error of each fit, and below it the penalties that choose it. Firm fits have many."""
    counts, errors, low, high = (
        table[key] for key in ("n_segments", "error", "min_penalty", "max_penalty")
    )
    figure.set_size_inches(8, 6)
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    above.plot(counts, errors, color="tab:red", marker="o")
    is_wide = errors[0] > _MOST_LINEAR * errors[-1] > 1e-9 * errors[0]
    above.set(ylabel="absolute error", yscale="log" if is_wide else "linear")
    ties = low[low > 0] if low.any() else np.ones(1)
    limits = ties.min() / 3, ties.max() * 3
    below.vlines(counts, low.clip(*limits), high.clip(*limits), linewidth=5)
    below.plot(counts, low.clip(*limits), "_", color="tab:blue")  # some ranges are very short
    below.set(xlabel="segments", ylabel="penalty", yscale="log", ylim=limits)
    below.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.suptitle("The best fit for each penalty")


def draw_trace(figure: Figure, result: Any) -> None:
    """Objective and bound, and below them the gap, whose last digits only a log scale shows."""
    last = (result.stats.seconds, result.objective, result.bound)
    seconds, objective, bound = np.array([*result.stats.trace, last], float).T
    is_open = (objective > bound) & (objective > 0)
    figure.set_size_inches(8, 6 if is_open.any() else 4.5)
    heights = [2, 1] if is_open.any() else [1]
    axes = np.atleast_1d(figure.subplots(len(heights), sharex=True, height_ratios=heights))
    ax, style = axes[0], {"where": "post", "marker": ".", "markevery": 0.03}
    ax.step(seconds, objective, label="objective", **style)
    if result.bound is not None:
        ax.step(seconds, bound, label="lower bound", **style)
        ax.fill_between(seconds, bound, objective, step="post", color="0.92", label="gap")
    # The first fit is often many times worse than the last, which would flatten the rest.
    if np.nanmax(objective) > 2 * result.objective > 0:
        ax.set_ylim(0, 2 * result.objective)
    ax.set(ylabel="objective", xlim=(0, 1.05 * seconds.max() or 1))
    ax.legend()
    if is_open.any():
        gap = 100 * (1 - bound / np.where(objective > 0, objective, np.nan))
        lowest = min(max(gap[is_open].min(), _LEAST_GAP_PERCENT), 10)
        axes[1].step(seconds, gap.clip(lowest / 10), color="0.3", where="post")
        axes[1].set(ylabel="gap (%)", yscale="log", ylim=(lowest / 2, 150))
        axes[1].yaxis.set_major_formatter("{x:g}")
        axes[1].tick_params(which="minor", labelleft=False)
    axes[-1].set_xlabel("seconds")
