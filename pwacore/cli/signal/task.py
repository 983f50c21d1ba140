"""What `pwacore signal` does with a file."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import pwacore
from pwacore.cli.signal.report import describe_signal, summarise_signal
from pwacore.cli.tasks import Prepared, Task
from pwacore.io.outputs import write_array, write_picture, write_result, write_table
from pwacore.io.raster import opened
from pwacore.io.reading import read_content, split_nodata
from pwacore.io.series import Series, choose_series
from pwacore.solving.progress import Progress
from pwacore.solving.report import Interrupted
from pwacore.tasks.signals.path import signal_path

_SIZES = ("penalty", "n_segments", "max_error")
"""The options that choose one fit; a path has them all."""
_LEAST_FOR_INTERVALS = 1.0  # seconds, if the fit took all of the time limit


@dataclass(frozen=True)
class SignalTask(Task):
    spelling: dict[str, Any]
    """For `read_content`."""
    relative: bool
    per: float | str | None
    markers: list[str]
    """What means missing: in place of `nodata`, since there may be several, and words too."""
    x: list[str]
    y: list[str]
    weights: str | None
    path: dict[str, Any] | None
    """The arguments that only `signal_path` has; `None` if no path is wanted."""
    with_intervals: bool
    """They take a while, and the summary does not show them."""

    def prepare(self, path: Path, threads: int) -> Prepared:
        """One signal takes one thread, however many there are."""
        numbers, words = split_nodata(self.markers)
        with opened(path) as file:
            content = read_content(
                file,
                self.key,
                self.decimal,
                missing=words,
                as_columns=True,
                **self.spelling,
            )
            series = choose_series(content, self.x, self.y, self.weights, numbers)
            values = self.values(series.y)
        axis = 1 if values.ndim == 2 else None
        data = {"y": values, "x": series.x, "channel_axis": axis, "weights": series.weights}
        data |= self.arguments
        if self.relative:
            data["max_error"] = data["max_error"] * np.abs(
                np.nan_to_num(values, nan=1, posinf=1, neginf=1)
            )
        run = _SignalRun(series, data, self.path, self.with_intervals, self.per)
        return Prepared(run.solve, series.y.notes, run.describe, run.write)

    def summarise(self, record: dict[str, Any]) -> str:
        return summarise_signal(record)


@dataclass(eq=False)
class _SignalRun:
    """One signal's fit, and what is found beside it."""

    series: Series
    arguments: dict[str, Any]
    path_arguments: dict[str, Any] | None
    with_intervals: bool
    per: float | str | None
    path: Any = None
    intervals: NDArray[Any] | None = None

    def solve(self, progress: Progress) -> Any:
        deadline = time.monotonic() + self.arguments.get("time_limit", math.inf)
        result = pwacore.fit_signal(**self.arguments, progress=progress)
        if result.channel_axis is not None:
            result = replace(result, channel_names=tuple(self.series.y_columns))
        result.segments(self.per)  # a wrong unit fails before any file is written
        if self.path_arguments is not None:
            shared = {name: value for name, value in self.arguments.items() if name not in _SIZES}
            try:
                self.path = signal_path(**shared, **self.path_arguments, progress=progress)
            except KeyboardInterrupt as interrupted:
                self.path = getattr(interrupted, "result", None)  # as far as it got
                raise Interrupted(result) from None
        if self.with_intervals and result.max_error is None and result.criterion != "max":
            left = max(deadline - time.monotonic(), _LEAST_FOR_INTERVALS)
            try:
                self.intervals = result.intervals(time_limit=left)
            except KeyboardInterrupt:
                raise Interrupted(result) from None
        return result

    def describe(self, result: Any) -> dict[str, Any]:
        return describe_signal(self.series, result, self.intervals, self.path)

    def write(self, result: Any, stem: Path) -> Iterator[Path]:
        yield write_result(result, stem)
        yield write_array(result.labels, Path(f"{stem}.labels.npy"))
        yield write_array(result.fitted, Path(f"{stem}.fitted.npy"))
        yield write_table(self._segments(result), Path(f"{stem}.segments.csv"))
        if result.knots is not None:
            yield write_table(dict(zip("xy", result.knots, strict=True)), Path(f"{stem}.knots.csv"))
        yield write_picture(self._labelled_plot(result), Path(f"{stem}.fit.png"))
        if self.path is not None:
            yield write_table(self.path.table(), Path(f"{stem}.path.csv"))
            yield write_picture(self.path.plot(), Path(f"{stem}.path.png"))

    def _segments(self, result: Any) -> dict[str, NDArray[Any]]:
        table: dict[str, NDArray[Any]] = result.segments(self.per)
        if self.intervals is not None:
            for name, ends in zip(("break_low", "break_high"), self.intervals.T, strict=True):
                table[name] = np.array([None, *ends], object)  # no break starts the first
        return table

    def _labelled_plot(self, result: Any) -> Any:
        figure = result.plot()
        if self.series.x_columns:
            figure.axes[-1].set_xlabel(", ".join(self.series.x_columns), parse_math=False)
        if result.channel_axis is None:
            figure.axes[0].set_ylabel(self.series.y_columns[0], parse_math=False)
        return figure
