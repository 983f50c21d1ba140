"""The options of `pwacore points`. It imports the library only when it runs."""

from pathlib import Path
from typing import Annotated

import typer

import pwacore
from pwacore.cli import options
from pwacore.cli.help import examples
from pwacore.cli.options import READ, option

EXAMPLES = examples(
    "pwacore points survey.csv --polygons --out results",
    "pwacore points scan.laz --classes 6 --out results",
    "pwacore points wells.xlsx --x east --y north --value head --strategy exact",
)

Files = Annotated[list[Path], options.files("Rows of x, y, z: a table, .xlsx, .npy, .las or .laz.")]
X = Annotated[str | None, option(READ, "COLUMN", "By name or number.", "--x")]
Y = Annotated[str | None, option(READ, "COLUMN", "By name or number.", "--y")]
Z = Annotated[str | None, option(READ, "COLUMN", "Heights; with --value, a third axis.", "--z")]
Value = Annotated[
    list[str] | None, option(READ, "COLUMN", "Fit this in place of z. Repeat it for channels.")
]


def points_command(
    files: Files,
    out: options.Out = None,
    as_json: options.Json = False,
    polygons: options.Polygons = False,
    penalty: options.Penalty = None,
    x: X = None,
    y: Y = None,
    z: Z = None,
    value: Value = None,
    weights: options.WeightColumn = None,
    classes: options.Classes = None,
    crs: options.Crs = None,
    nodata: options.Markers = None,
    scale: options.Scale = None,
    key: options.Key = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    skip_rows: options.SkipRows = 0,
    strategy: options.Strategy = None,
    backend: options.Backend = None,
    solver_option: options.SolverOption = None,
    seed: options.Seed = None,
    solver_log: options.SolverLog = None,
    time_limit: options.TimeLimit = None,
    gap: options.Gap = None,
    start: options.Start = None,
    threads: options.Threads = None,
) -> None:
    """Fit planes to scattered points: surveys, boreholes, laser scans."""
    from pwacore.cli.batch import run_files
    from pwacore.cli.fit.task import read_start
    from pwacore.cli.points.task import PointsTask

    if polygons and out is None:
        raise pwacore.InputError("--polygons needs --out")
    arguments = options.solver_controls(solver_option, seed, solver_log) | options.given(
        penalty=penalty,
        strategy=strategy,
        backend=backend,
        time_limit=time_limit,
        gap=gap,
        start=start and read_start(start),
    )
    columns = options.given(x=x, y=y, z=z, values=value, weights=weights, nodata=nodata)
    reading = columns | options.given(
        crs=crs, classes=options.parse_classes(classes), sheet=sheet, skip_rows=skip_rows
    )
    task = PointsTask(arguments, key, None, scale, decimal, reading, polygons)
    raise typer.Exit(run_files(task, files, [start] if start else [], out, as_json, threads))
