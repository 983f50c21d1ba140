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
from pwacore.io.reading import read_content
from pwacore.io.series import choose_series

_LISTED_BREAKS = 8


@dataclass(frozen=True)
class SignalTask(Task):
    date_order: str | None
    x: str | None
    y: list[str]
    weights: str | None

    def prepare(self, path: Path, threads: int) -> Prepared:
        """One signal takes one thread, however many there are."""
        with opened(path) as file:
            content = read_content(file, self.key, self.decimal, self.date_order)
            series = choose_series(content, self.x, self.y, self.weights)
            values = self.values(series.y)
        axis = 1 if values.ndim == 2 else None
        arguments: dict[str, Any] = {"channel_axis": axis, "weights": series.weights}
        solve = partial(pwacore.fit_signal, values, series.x, **arguments, **self.arguments)
        write = partial(_write, series.x_name, series.y_name)
        return Prepared(solve, series.y.notes, _describe, write)

    def summarise(self, record: dict[str, Any]) -> str:
        breaks = record["breakpoints_x"]
        listed = [at if isinstance(at, str) else f"{at:.12g}" for at in breaks[:_LISTED_BREAKS]]
        line = "breaks at " + ", ".join(listed) + ", ..." * (len(breaks) > len(listed))
        return summarise(record["file"], record, "segment", [line] if breaks else [])


def _describe(result: Any) -> dict[str, Any]:
    record = describe(result)
    record["breakpoints"] = [int(index) for index in result.breakpoints]
    positions = np.sort(result.x)[record["breakpoints"]]
    dated = positions.dtype.kind in "Mm"
    record["breakpoints_x"] = (positions.astype(str) if dated else positions).tolist()
    return record


def _write(x_name: str | None, y_name: str | None, result: Any, stem: Path) -> Iterator[Path]:
    yield write_result(result, stem)
    yield write_array(result.labels, Path(f"{stem}.labels.npy"))
    yield write_array(result.fitted, Path(f"{stem}.fitted.npy"))
    yield write_table(result.segments(), Path(f"{stem}.segments.csv"))
    figure = result.plot()
    if x_name:
        figure.axes[-1].set_xlabel(x_name, parse_math=False)
    if y_name and result.channel_axis is None:
        figure.axes[0].set_ylabel(y_name, parse_math=False)
    yield write_picture(figure, Path(f"{stem}.fit.png"))
