"""What `pwacore signal` prints: the fields of `--json`, and a few lines for people."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.cli.summary import describe, files_written, summarise
from pwacore.io.series import Series

_LISTED_BREAKS = 8


def describe_signal(
    series: Series, result: Any, intervals: NDArray[Any] | None, path: Any
) -> dict[str, Any]:
    knots = result.knots
    return describe(result) | {
        "sheet": series.sheet,
        "x_columns": series.x_columns,
        "x_read_as": series.x_read_as,
        "x_range": None if series.x is None else _plain(series.x[[0, -1]]),
        "y_columns": series.y_columns,
        "breakpoints": result.breakpoints.tolist(),
        "breakpoints_x": _plain(np.sort(result.x)[result.breakpoints]),
        "intervals": None if intervals is None else _plain(intervals),
        "degree": result.degree,
        "continuous": result.continuous,
        "knots": None if knots is None else {"x": _plain(knots[0]), "y": _plain(knots[1])},
        "noise": result.noise,
        "period": result.period,
        "path": None if path is None else _rows(path.table()),
    }


def _plain(values: NDArray[Any]) -> Any:
    return (values.astype(str) if values.dtype.kind in "Mm" else values).tolist()


def _rows(table: dict[str, NDArray[Any]]) -> list[dict[str, Any]]:
    """JSON has no infinity."""
    rows = zip(*map(_plain, table.values()), strict=True)
    return [
        {k: None if v == math.inf else v for k, v in zip(table, row, strict=True)} for row in rows
    ]


def summarise_signal(record: dict[str, Any]) -> str:
    details = [*_breaks(record), *_noise(record["noise"])]
    if record["period"] is not None:
        details.append(f"with a pattern that repeats every {record['period']:.6g}")
    part = (
        "joined segment" if record["continuous"] else ("level segment", "segment")[record["degree"]]
    )
    size, *rest = summarise("", record | {"outputs": []}, part, details).split("\n  ")
    lines = [record["file"] + size, _columns(record), *rest, *_path(record["path"])]
    return "\n  ".join([*lines, *files_written(record)])


def _columns(record: dict[str, Any]) -> str:
    x, y = (", ".join(map(repr, record[f"{axis}_columns"])) for axis in "xy")
    sheet = "" if record["sheet"] is None else f"sheet {record['sheet']!r}; "
    ends = [at if isinstance(at, str) else f"{at:.12g}" for at in record["x_range"] or ()]
    span = ", from {} to {}".format(*ends) if ends else ""
    return f"{sheet}x: {x + ' as ' if x else ''}{record['x_read_as']}{span}; y: {y}"


def _breaks(record: dict[str, Any]) -> list[str]:
    knots, samples = record["knots"], record["breakpoints_x"]
    breaks = knots["x"][1:-1] if knots else samples
    # A knot's date is shown no finer than those of the samples.
    listed = [
        at[: len(samples[0])] if isinstance(at, str) else f"{at:.12g}"
        for at in breaks[:_LISTED_BREAKS]
    ]
    line = "breaks at " + ", ".join(listed) + ", ..." * (len(breaks) > len(listed))
    return [line] if breaks else []


def _noise(noise: dict[str, Any] | None) -> list[str]:
    if noise is None:
        return []
    return [f"noise taken as {noise['kind']}, with deviation {noise['deviation']:.3g}"]


def _path(rows: list[dict[str, Any]] | None) -> list[str]:
    if rows is None:
        return []
    lines = [f"{'segments':>8}  {'error':>11}  best for penalties"]
    for row in rows:
        low, high = row["min_penalty"], row["max_penalty"]
        penalties = f"from {low:.6g}" + ("" if high is None else f" to {high:.6g}")
        doubt = "" if row["status"] == "optimal" else " (not proved)"
        lines.append(f"{row['n_segments']:>8}  {row['error']:>11.6g}  {penalties}{doubt}")
    return lines
