"""The command's options, with their help."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer


def _option(panel: str, metavar: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False, **settings
    )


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


_READ, _FIT, _SOLVE, _WRITE = "Reading", "What to fit", "How to solve", "Output"

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE",
        help=".npy .npz .png .jpg .tif .pgm .ppm .pfm .csv .tsv .txt",
        show_default=False,
        readable=False,  # an unreadable file is reported in its turn, and stops no other
    ),
]

Key = Annotated[str | None, _option(_READ, "NAME", "Which array of an .npz.")]
Nodata = Annotated[float | None, _option(_READ, "VALUE", "The stored value that means missing.")]
Scale = Annotated[
    float | None,
    _option(_READ, "FACTOR", "Multiply the values by this, e.g. 1/5000.", parser=_factor),
]
Mask = Annotated[Path | None, _option(_READ, "FILE", "Non-zero where a sample counts.")]
Weights = Annotated[Path | None, _option(_READ, "FILE", "A weight for each sample.")]
ChannelAxis = Annotated[
    int | None, _option(_READ, "AXIS", "The axis of channels. Without it a 3D array is a volume.")
]
Decimal = Annotated[str | None, _option(_READ, ".|,", "A table's decimal mark, if it is unclear.")]
DateOrder = Annotated[
    str | None, _option(_READ, "dmy|mdy|ymd", "How to read dates such as 03/04/2024.")
]
X = Annotated[
    str | None, _option(_READ, "COLUMN", "The positions, by name or by number from 1.", "--x")
]
Y = Annotated[
    list[str] | None, _option(_READ, "COLUMN", "The values. Repeat it for channels.", "--y")
]
WeightColumn = Annotated[str | None, _option(_READ, "COLUMN", "A weight for each sample.")]

Penalty = Annotated[
    float | None,
    _option(_FIT, "COST", "Per cut; more gives fewer regions. By default chosen from the data."),
]
Xi = Annotated[float | None, _option(_FIT, "NUMBER", "Use the paper's penalty per line instead.")]
Floor = Annotated[float | None, _option(_FIT, "NUMBER", "The floor of that penalty.")]
Stencil = Annotated[
    str | None, _option(_FIT, "STENCIL", 'grid (the default), king, or offsets: "0,1 1,0 1,2".')
]
Planar = Annotated[
    bool | None,
    _option(_FIT, "", "One plane per region, or the paper's line model.", "--planar/--no-planar"),
]
BigM = Annotated[float | None, _option(_FIT, "NUMBER", "The MILP's M. By default a valid one.")]
Depth = Annotated[
    bool, _option(_FIT, "", "A depth camera's map: 0 is missing; fit 1/depth.", "--depth")
]
Intrinsics = Annotated[
    str | None, _option(_FIT, "FX,FY,CX,CY", "In pixels, for 3D planes. Implies --depth.")
]
NSegments = Annotated[int | None, _option(_FIT, "N", "Exactly this many segments.")]
MaxError = Annotated[
    float | None, _option(_FIT, "ERROR", "The fewest segments with no sample further off.")
]
MinSize = Annotated[int | None, _option(_FIT, "N", "The fewest samples in a segment.")]

Strategy = Annotated[
    str | None, _option(_SOLVE, "NAME", "auto, heuristic, exact, or a variant such as MPH-4.")
]
Backend = Annotated[str | None, _option(_SOLVE, "NAME", "A solver from 'pwacore backends'.")]
TimeLimit = Annotated[
    float | None, _option(_SOLVE, "SECONDS", "For each file. By default 30; inf for none.")
]
Gap = Annotated[float | None, _option(_SOLVE, "FRACTION", "The gap that counts as optimal.")]
Start = Annotated[Path | None, _option(_SOLVE, "FILE", "Labels or a saved result to start from.")]
Threads = Annotated[int | None, _option(_SOLVE, "N", "By default all cores.", min=1)]

Out = Annotated[
    Path | None,
    _option(_WRITE, "FOLDER", "Write result, labels, fit, table and picture here.", "--out", "-o"),
]
Picture = Annotated[
    Path, typer.Option("--out", "-o", metavar="FILE", help="The picture: .png, .pdf or .svg.")
]
Json = Annotated[bool, _option(_WRITE, "", "Print one JSON object per file.", "--json")]
