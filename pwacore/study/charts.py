"""The report's charts, as SVG. They hold none of the user's text: the page has the legends."""

import io
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, PercentFormatter

from pwacore.runtime.arrays import Floats, Ints
from pwacore.solving.report import relative_gap
from pwacore.study.comparison import Comparison, charged_gap
from pwacore.study.records import Record

_TIME_RANGE = 300
_DASHES = ("solid", "dashed", "dotted")


def line_style(index: int) -> tuple[str, str]:
    """A colour and a dash, in words that CSS shares. Dashes keep lines that coincide visible."""
    return to_hex(matplotlib.colormaps["tab10"](index % 10)), _DASHES[index % len(_DASHES)]


def time_profile(comparison: Comparison) -> bytes:
    ratios = comparison.time_ratios()
    end = 1.5 * max(ratios[np.isfinite(ratios)].max(initial=1), 2)
    axes = _axes("time to proof / the fastest solver's", "problems proved")
    _shares(axes, ratios, 1, end)
    _logarithmic(axes, 2)
    return _svg(axes)


def gap_profile(comparison: Comparison) -> bytes:
    gaps = comparison.measure(charged_gap)
    axes = _axes("final gap", "problems with at most that gap")
    end = 1.03 * max(gaps.max(), 0.01)
    _shares(axes, gaps, 0, end)
    axes.set_xlim(-0.03 * end, end)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return _svg(axes)


def gap_against_time(cells: Sequence[Sequence[Record]], small: bool = False) -> bytes:
    """For each solver the mean gap over the problems, until its last run ends."""
    axes = _axes("seconds", "gap" if len(cells) == 1 else "mean gap", small)
    end = max(max(cell.run.seconds or 0 for row in cells for cell in row), 0.01)
    for index, column in enumerate(zip(*cells, strict=True)):
        last = max(record.run.seconds or 0 for record in column)
        times = np.geomspace(end / _TIME_RANGE, max(last, end / _TIME_RANGE), 250)
        gaps = np.mean([gaps_at(record, times) for record in column], axis=0)
        if last:
            _line(axes, index, times, gaps, marker="o", markevery=[-1], markersize=4)
    axes.set(xlim=(end / _TIME_RANGE, 1.3 * end), ylim=(-1e-3, 1.2))
    _logarithmic(axes, 10)
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
    axes.set_yticks([0, 0.01, 0.1, 1], ["0%", "1%", "10%", "100%"])
    return _svg(axes)


def agreement_against_penalty(curves: Sequence[Sequence[tuple[float, float]]], name: str) -> bytes:
    axes = _axes(name, "agreement with the true labels")
    for index, curve in enumerate(curves):
        penalties, agreements = np.array(sorted(curve)).T
        _line(axes, index, penalties, agreements, marker="o", markersize=4, drawstyle="default")
    if all(penalty > 0 for curve in curves for penalty, _ in curve):
        _logarithmic(axes, 2)
    return _svg(axes)


def signal(y: Floats, fitted: Floats, labels: Ints) -> bytes:
    axes = _axes("sample", "value", small=True)
    positions = np.arange(len(y), dtype=float)
    step = len(y) // 2000 + 1
    axes.plot(positions[::step], y[::step], ".", color="0.6", markersize=3)
    breaks = np.flatnonzero(np.diff(labels)) + 1
    axes.plot(np.insert(positions, breaks, np.nan), np.insert(fitted, breaks, np.nan))
    return _svg(axes)


def gaps_at(record: Record, times: Floats) -> Floats:
    """The gap that the run had at each time; 100% before it had a bound."""
    gaps = [
        1.0 if bound is None else relative_gap(objective, bound)
        for _, objective, bound in record.trace
    ]
    if gaps and record.run.gap is not None:  # an exact fit has no gap, whatever its bound
        gaps[-1] = record.run.gap
    reached = np.searchsorted([point[0] for point in record.trace], times, side="right")
    return np.array([1.0, *gaps])[reached]


def _axes(x: str, y: str, small: bool = False) -> Axes:
    figure = Figure(figsize=(3.0, 1.9) if small else (3.9, 2.9))
    axes = figure.add_axes((0.22, 0.24, 0.74, 0.72) if small else (0.18, 0.17, 0.78, 0.79))
    axes.set_xlabel(x, fontsize=9)
    axes.set_ylabel(y, fontsize=9)
    axes.tick_params(labelsize=8)
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _line(axes: Axes, index: int, x: Floats, y: Floats, **style: Any) -> None:
    colour, dash = line_style(index)
    axes.plot(x, y, **{"drawstyle": "steps-post", "color": colour, "linestyle": dash, **style})


def _shares(axes: Axes, values: Floats, start: float, end: float) -> None:
    """For each column, the share of its values that are at most x."""
    for index, column in enumerate(np.sort(values, axis=0).T):
        x = np.r_[start, column[np.isfinite(column)], end]
        _line(axes, index, x, (column <= x[:, None]).mean(axis=1))
    axes.set(xlim=(start, end), ylim=(-0.03, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _logarithmic(axes: Axes, base: int) -> None:
    axes.set_xscale("log", base=base)
    axes.xaxis.set_major_locator(LogLocator(base, numticks=8))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.minorticks_off()


def _svg(axes: Axes) -> bytes:
    stream, figure = io.BytesIO(), axes.figure
    assert isinstance(figure, Figure)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return stream.getvalue()
