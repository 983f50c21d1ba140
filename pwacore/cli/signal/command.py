"""The options of `pwacore signal`. It imports the library only when it runs."""

from typing import Annotated, Any

import typer

import pwacore
from pwacore.cli import options
from pwacore.cli.help import examples
from pwacore.cli.options import FIT, READ, SOLVE, WRITE, option

EXAMPLES = examples(
    "pwacore signal levels.csv --out results",
    "pwacore signal log.csv --x date --y pressure --n-segments 4",
    "pwacore signal calibration.xlsx --sheet probe --continuous --path",
    "pwacore signal curve.npy --max-error 0.01 --json",
)
_ONE_FIT_ONLY = {"band", "error", "shape", "through", "knots", "slope", "period"}

DateOrder = Annotated[
    str | None, option(READ, "dmy|mdy|ymd", "How to read dates such as 03/04/2024.")
]
DateFormat = Annotated[
    str | None, option(READ, "FORMAT", "How dates are written, such as %Y%m%d:%H%M.")
]
X = Annotated[
    list[str] | None,
    option(
        READ,
        "COLUMN",
        "The positions, by name or number; or row. Repeat it for year and month.",
        "--x",
    ),
]
Y = Annotated[
    list[str] | None, option(READ, "COLUMN", "The values. Repeat it for channels.", "--y")
]
NSegments = Annotated[int | None, option(FIT, "N", "Exactly this many segments.")]
MaxError = Annotated[
    float | None, option(FIT, "ERROR", "The fewest segments with no sample further off.")
]
MinSize = Annotated[int | None, option(FIT, "N", "The fewest samples in a segment.")]
Continuous = Annotated[
    bool | None,
    option(FIT, "", "Lines meet, at knots that may lie between samples.", "--continuous"),
]
Degree = Annotated[
    int | None, option(FIT, "0|1", "0 for level segments. By default 1.", min=0, max=1)
]
Relative = Annotated[
    bool, option(FIT, "", "--max-error is a share of each value, such as 0.01.", "--relative")
]
Band = Annotated[
    str | None, option(FIT, "polyline|samples", "Where --max-error holds for lines that meet.")
]
Error = Annotated[str | None, option(FIT, "absolute|max", "What --n-segments makes least.")]
Shape = Annotated[
    list[str] | None, option(FIT, "SHAPE", "increasing, decreasing, convex or concave. May repeat.")
]
Through = Annotated[list[str] | None, option(FIT, "X,Y", "A point on the fit. May repeat.")]
Knot = Annotated[list[str] | None, option(FIT, "X", "A knot that the fit must have. May repeat.")]
Slope = Annotated[str | None, option(FIT, "LOW,HIGH", "Limits on every slope; inf for none.")]
Period = Annotated[
    str | None, option(FIT, "LENGTH", "Of a repeating pattern: a number, day, week, year; or none.")
]
Per = Annotated[str | None, option(WRITE, "UNIT", "Give slopes per day, year or a number.")]
Backend = Annotated[
    str | None, option(SOLVE, "NAME", "The solver that proves small --continuous fits.")
]
WithPath = Annotated[bool, option(WRITE, "", "Also list the best fit for every penalty.", "--path")]
MaxSegments = Annotated[
    int | None, option(WRITE, "N", "Where the path ends; by default 20. Implies --path.", min=1)
]


def signal_command(
    files: options.Files,
    out: options.Out = None,
    as_json: options.Json = False,
    penalty: options.Penalty = None,
    n_segments: NSegments = None,
    max_error: MaxError = None,
    min_size: MinSize = None,
    continuous: Continuous = None,
    degree: Degree = None,
    relative: Relative = False,
    band: Band = None,
    error: Error = None,
    shape: Shape = None,
    through: Through = None,
    knot: Knot = None,
    slope: Slope = None,
    period: Period = None,
    per: Per = None,
    path: WithPath = False,
    max_segments: MaxSegments = None,
    x: X = None,
    y: Y = None,
    weights: options.WeightColumn = None,
    nodata: options.Markers = None,
    scale: options.Scale = None,
    key: options.Key = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    date_order: DateOrder = None,
    date_format: DateFormat = None,
    skip_rows: options.SkipRows = 0,
    backend: Backend = None,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
) -> None:
    """Fit straight segments to signals. One column is y; two are x and y."""
    from pwacore.cli.batch import run_files
    from pwacore.cli.signal.task import SignalTask

    if relative and max_error is None:
        raise pwacore.InputError("--relative needs --max-error")
    arguments = options.given(
        band=band,
        error=error,
        shape=shape or None,
        through=[_point(text) for text in through] if through else None,
        knots=[_position(text) for text in knot] if knot else None,
        slope=slope and options.parse_numbers(slope, "--slope", 2),
        period=False if period == "none" else _length(period),
        penalty=penalty,
        n_segments=n_segments,
        max_error=max_error,
        min_size=min_size,
        continuous=continuous,
        degree=degree,
        backend=backend,
        time_limit=time_limit,
    )
    if (path or max_segments) and (fixed := arguments.keys() & _ONE_FIT_ONLY):
        raise pwacore.InputError(f"--path cannot be combined with {', '.join(sorted(fixed))}")
    task = SignalTask(
        arguments,
        key,
        None,
        scale,
        decimal,
        spelling={
            "date_order": date_order,
            "date_format": date_format,
            "skip_rows": skip_rows,
            "sheet": sheet,
        },
        relative=relative,
        per=_length(per),
        markers=nodata or [],
        x=x or [],
        y=y or [],
        weights=weights,
        path=options.given(max_segments=max_segments) if path or max_segments else None,
        with_intervals=as_json or out is not None,
    )
    raise typer.Exit(run_files(task, files, [], out, as_json, threads))


def _length(text: str | None) -> float | str | None:
    try:
        return text and float(text)
    except ValueError:
        return text


def _position(text: str) -> Any:
    import numpy as np

    try:
        return np.datetime64(text) if isinstance(_length(text), str) else float(text)
    except ValueError:
        raise pwacore.InputError(f"{text!r} is no number, nor a date such as 2024-01-31") from None


def _point(text: str) -> tuple[Any, float]:
    x, _, y = text.partition(",")
    if not isinstance(value := _length(y), float):
        raise pwacore.InputError(f"--through takes X,Y, not {text!r}")
    return _position(x), value
