"""What `pwacore signal` does with a file."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pwacore
from pwacore.cli.summary import describe, summarise
from pwacore.cli.tasks import Prepared, Task
from pwacore.io.outputs import write_array, write_picture, write_result, write_table
from pwacore.io.raster import opened
from pwacore.io.reading import read_content, split_nodata
from pwacore.io.series import Series, choose_series

_LISTED_BREAKS = 8


@dataclass(frozen=True)
class SignalTask(Task):
    date_order: str | None
    sheet: str | None
    markers: list[str]
    """What means missing: in place of `nodata`, since there may be several, and words too."""
    x: list[str]
    y: list[str]
    weights: str | None

    def prepare(self, path: Path, threads: int) -> Prepared:
        """One signal takes one thread, however many there are."""
        numbers, words = split_nodata(self.markers)
        with opened(path) as file:
            content = read_content(
                file,
                self.key,
                self.decimal,
                self.date_order,
                self.sheet,
                missing=words,
                as_columns=True,
            )
            series = choose_series(content, self.x, self.y, self.weights, numbers)
            values = self.values(series.y)
        axis = 1 if values.ndim == 2 else None
        arguments: dict[str, Any] = {"channel_axis": axis, "weights": series.weights}
        solve = partial(pwacore.fit_signal, values, series.x, **arguments, **self.arguments)
        return Prepared(solve, series.y.notes, partial(_describe, series), partial(_write, series))

    def summarise(self, record: dict[str, Any]) -> str:
        breaks = record["breakpoints_x"]
        listed = [at if isinstance(at, str) else f"{at:.12g}" for at in breaks[:_LISTED_BREAKS]]
        line = "breaks at " + ", ".join(listed) + ", ..." * (len(breaks) > len(listed))
        size, *rest = summarise(record["file"], record, "segment", [line] if breaks else []).split(
            "\n  "
        )
        return "\n  ".join([size, _columns_in_words(record), *rest])


def _columns_in_words(record: dict[str, Any]) -> str:
    x, y = (", ".join(map(repr, record[f"{axis}_columns"])) for axis in "xy")
    sheet = "" if record["sheet"] is None else f"sheet {record['sheet']!r}; "
    return f"{sheet}x: {x + ' as ' if x else ''}{record['x_read_as']}; y: {y}"


def _describe(series: Series, result: Any) -> dict[str, Any]:
    record = describe(result) | {
        "sheet": series.sheet,
        "x_columns": series.x_columns,
        "x_read_as": series.x_read_as,
        "y_columns": series.y_columns,
    }
    record["breakpoints"] = [int(index) for index in result.breakpoints]
    positions = np.sort(result.x)[record["breakpoints"]]
    dated = positions.dtype.kind in "Mm"
    record["breakpoints_x"] = (positions.astype(str) if dated else positions).tolist()
    return record


def _write(series: Series, result: Any, stem: Path) -> Iterator[Path]:
    yield write_result(result, stem)
    yield write_array(result.labels, Path(f"{stem}.labels.npy"))
    yield write_array(result.fitted, Path(f"{stem}.fitted.npy"))
    yield write_table(result.segments(), Path(f"{stem}.segments.csv"))
    figure = result.plot()
    if series.x_columns:
        figure.axes[-1].set_xlabel(", ".join(series.x_columns), parse_math=False)
    if result.channel_axis is None:
        figure.axes[0].set_ylabel(series.y_columns[0], parse_math=False)
    yield write_picture(figure, Path(f"{stem}.fit.png"))
