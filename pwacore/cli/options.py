"""The command's options, with their help."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer


def option(panel: str, metavar: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False, **settings
    )


def files(text: str, metavar: str = "FILE") -> Any:
    # An unreadable file is reported in its turn, and stops no other.
    return typer.Argument(metavar=metavar, help=text, show_default=False, readable=False)


def given(**values: Any) -> dict[str, Any]:
    """Only what the user set, so that the defaults are the library's."""
    return {name: value for name, value in values.items() if value is not None}


def _factor(text: str) -> float:
    numerator, slash, denominator = text.partition("/")
    try:
        value = float(numerator) / float(denominator if slash else 1)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if value == 0 or not math.isfinite(value):
        raise typer.BadParameter(f"{text!r} is not a factor such as 0.001 or 1/5000")
    return value


def solver_controls(
    settings: list[str] | None, seed: int | None, log: str | None
) -> dict[str, Any]:
    from pwacore.solving.isolation.controls import parse_option

    parsed = dict(map(parse_option, settings)) if settings else None
    return given(options=parsed, seed=seed, log=True if log == "-" else log)


def parse_classes(text: str | None) -> tuple[int, ...] | None:
    try:
        return None if text is None else tuple(map(int, text.replace(",", " ").split()))
    except ValueError:
        raise typer.BadParameter(
            f"{text!r} is no list such as 2,6", param_hint="--classes"
        ) from None


def parse_intrinsics(text: str) -> tuple[float, ...]:
    try:
        fx, fy, cx, cy = map(float, text.replace(",", " ").split())
    except ValueError:
        raise typer.BadParameter(
            f"{text!r} is not four numbers fx,fy,cx,cy", param_hint="--intrinsics"
        ) from None
    return fx, fy, cx, cy


def parse_stencil(text: str) -> str | list[tuple[int, ...]]:
    """A name as it is, or offsets from a text such as "0,1 1,0"."""
    if text.isalpha():
        return text
    try:
        return [tuple(map(int, offset.split(","))) for offset in text.replace(";", " ").split()]
    except ValueError:
        raise typer.BadParameter(
            f'{text!r} is not grid, king or offsets such as "0,1 1,0"', param_hint="--stencil"
        ) from None


READ, FIT, SOLVE, WRITE = "Reading", "What to fit", "How to solve", "Output"

Files = Annotated[
    list[Path],
    files(".npy .npz .png .jpg .tif .vrt .asc .xyz .nii .exr .pgm .pfm .xlsx, or a text table."),
]

Key = Annotated[str | None, option(READ, "NAME", "Which array of an .npz, or channel of an .exr.")]
Sheet = Annotated[str | None, option(READ, "NAME", "Which sheet of a workbook, or its number.")]
Nodata = Annotated[float | None, option(READ, "VALUE", "The stored value that means missing.")]
Scale = Annotated[
    float | None,
    option(READ, "FACTOR", "Multiply stored values by this, e.g. 1/5000.", parser=_factor),
]
Mask = Annotated[Path | None, option(READ, "FILE", "Non-zero where a sample counts.")]
Markers = Annotated[
    list[str] | None, option(READ, "VALUE", "A number or word that means missing. May be repeated.")
]
WeightColumn = Annotated[str | None, option(READ, "COLUMN", "A weight for each sample.")]
Crs = Annotated[str | None, option(READ, "CRS", "Such as EPSG:28992, in place of the file's own.")]
Classes = Annotated[str | None, option(READ, "N,N", "Which classes of a LAS or LAZ scan to use.")]
ChannelAxis = Annotated[
    int | None, option(READ, "AXIS", "The axis of channels. Without it a 3D array is a volume.")
]
Decimal = Annotated[str | None, option(READ, ".|,", "A table's decimal mark, if it is unclear.")]

Penalty = Annotated[
    float | None,
    option(FIT, "COST", "Per cut; more gives fewer regions. By default chosen from the data."),
]
Planar = Annotated[
    bool | None,
    option(FIT, "", "One plane per region, or the paper's line model.", "--planar/--no-planar"),
]
BigM = Annotated[float | None, option(FIT, "NUMBER", "The MILP's M. By default a valid one.")]
Intrinsics = Annotated[
    str | None, option(FIT, "FX,FY,CX,CY", "In pixels, for 3D planes. Implies --depth.")
]

TimeLimit = Annotated[
    float | None, option(SOLVE, "SECONDS", "For each file. By default 30; inf for none.")
]
Gap = Annotated[float | None, option(SOLVE, "FRACTION", "The gap that counts as optimal.")]
Strategy = Annotated[
    str | None, option(SOLVE, "NAME", "auto, heuristic, exact, milp, or a variant such as MPH-4.")
]
Backend = Annotated[str | None, option(SOLVE, "NAME", "A solver from 'pwacore backends'.")]
SolverOption = Annotated[
    list[str] | None,
    option(SOLVE, "NAME=VALUE", "One of the solver's parameters. May be repeated."),
]
Seed = Annotated[int | None, option(SOLVE, "N", "The solver's random seed.")]
SolverLog = Annotated[
    str | None, option(SOLVE, "FILE", "Append the solver's log to this; - for standard error.")
]
Start = Annotated[Path | None, option(SOLVE, "FILE", "Labels or a saved result to start from.")]
Scheduler = Annotated[
    str | None, option(SOLVE, "ADDRESS", "Send the work to this Dask scheduler's workers.")
]
Threads = Annotated[int | None, option(SOLVE, "N", "By default all cores.", min=1)]

Out = Annotated[
    Path | None,
    option(WRITE, "FOLDER", "Write result, labels, fit, table and picture here.", "--out", "-o"),
]
Picture = Annotated[
    Path, typer.Option("--out", "-o", metavar="FILE", help="The picture: .png, .pdf or .svg.")
]
Polygons = Annotated[
    bool, option(WRITE, "", "Also write the regions' outlines as GeoJSON.", "--polygons")
]
Json = Annotated[bool, option(WRITE, "", "Print one JSON object per file.", "--json")]


SkipRows = Annotated[int, option(READ, "N", "Leave out so many lines at the top.", min=0)]


def parse_numbers(text: str, flag: str, count: int | None = None) -> tuple[float, ...]:
    """Numbers between commas."""
    try:
        numbers = tuple(map(float, text.split(",")))
    except ValueError:
        numbers = ()
    if not numbers or len(numbers) != (count or len(numbers)):
        raise typer.BadParameter(
            f"{flag} takes {count or 'some'} numbers with commas, not {text!r}"
        )
    return numbers
