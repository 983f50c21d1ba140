"""The command's options, with their help."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer


def option(panel: str, metavar: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False, **settings
    )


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
    typer.Argument(
        metavar="FILE",
        help=".npy .npz .png .jpg .tif .vrt .asc .xyz .nii .exr .pgm .pfm .xlsx, or a text table.",
        show_default=False,
        readable=False,  # an unreadable file is reported in its turn, and stops no other
    ),
]

Key = Annotated[str | None, option(READ, "NAME", "Which array of an .npz, or channel of an .exr.")]
Sheet = Annotated[str | None, option(READ, "NAME", "Which sheet of a workbook, or its number.")]
Nodata = Annotated[float | None, option(READ, "VALUE", "The stored value that means missing.")]
Scale = Annotated[
    float | None,
    option(READ, "FACTOR", "Multiply stored values by this, e.g. 1/5000.", parser=_factor),
]
Mask = Annotated[Path | None, option(READ, "FILE", "Non-zero where a sample counts.")]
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
Threads = Annotated[int | None, option(SOLVE, "N", "By default all cores.", min=1)]

Out = Annotated[
    Path | None,
    option(WRITE, "FOLDER", "Write result, labels, fit, table and picture here.", "--out", "-o"),
]
Picture = Annotated[
    Path, typer.Option("--out", "-o", metavar="FILE", help="The picture: .png, .pdf or .svg.")
]
Json = Annotated[bool, option(WRITE, "", "Print one JSON object per file.", "--json")]
