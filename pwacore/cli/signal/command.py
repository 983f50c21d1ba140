"""The options of `pwacore signal`. It imports the library only when it runs."""

from typing import Annotated

import typer

from pwacore.cli import options
from pwacore.cli.help import examples
from pwacore.cli.options import FIT, READ, SOLVE, WRITE, option

EXAMPLES = examples(
    "pwacore signal levels.csv --out results",
    "pwacore signal log.csv --x date --y pressure --n-segments 4",
    "pwacore signal calibration.xlsx --sheet probe --continuous --path",
    "pwacore signal curve.npy --max-error 0.01 --json",
)

DateOrder = Annotated[
    str | None, option(READ, "dmy|mdy|ymd", "How to read dates such as 03/04/2024.")
]
X = Annotated[
    list[str] | None,
    option(
        READ, "COLUMN", "The positions, by name or number. Repeat it for year and month.", "--x"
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
    backend: Backend = None,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
) -> None:
    """Fit straight segments to signals. One column is y; two are x and y."""
    from pwacore.cli.batch import run_files
    from pwacore.cli.signal.task import SignalTask

    arguments = options.given(
        penalty=penalty,
        n_segments=n_segments,
        max_error=max_error,
        min_size=min_size,
        continuous=continuous,
        degree=degree,
        backend=backend,
        time_limit=time_limit,
    )
    task = SignalTask(
        arguments,
        key,
        None,
        scale,
        decimal,
        date_order=date_order,
        sheet=sheet,
        markers=nodata or [],
        x=x or [],
        y=y or [],
        weights=weights,
        path=options.given(max_segments=max_segments) if path or max_segments else None,
        with_intervals=as_json or out is not None,
    )
    raise typer.Exit(run_files(task, files, [], out, as_json, threads))
