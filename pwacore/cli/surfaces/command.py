"""The options of `pwacore surfaces`. It imports the library only when it runs."""

from pathlib import Path
from typing import Annotated

import typer

from pwacore.cli import options
from pwacore.cli.help import examples
from pwacore.cli.options import FIT, READ, option

EXAMPLES = examples(
    "pwacore surfaces depth.png --scale 0.001 --out results",
    "pwacore surfaces frames/ --scale 1/5000 --intrinsics 535.4,539.2,320.1,247.6 --json",
    "pwacore surfaces scans/ --track --up 0,0,1 --out results",
)

Frames = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE",
        help="Depth frames with 0 for missing (.png .exr .tif .npy .pgm .pfm), clouds (.pcd .ply "
        ".bin, rows of x, y, z), or folders of them",
        show_default=False,
        readable=False,  # an unreadable file is reported in its turn, and stops no other
    ),
]
Intrinsics = Annotated[str | None, option(FIT, "FX,FY,CX,CY", "In pixels, for planes in space.")]
Tolerance = Annotated[
    float | None,
    option(FIT, "DISTANCE", "How far a part may lie from its surface. By default from the noise."),
]
MinSize = Annotated[int | None, option(FIT, "N", "The fewest pixels of a surface.")]
Kind = Annotated[str | None, option(READ, "depth|range|disparity", "What a frame holds.")]
Baseline = Annotated[float | None, option(READ, "DISTANCE", "Between a stereo pair's cameras.")]
Distortion = Annotated[str | None, option(READ, "K1,K2,P1,P2", "OpenCV's lens coefficients.")]
Origin = Annotated[str | None, option(READ, "X,Y,Z", "A cloud's viewpoint. By default 0,0,0.")]
Track = Annotated[
    bool, option(FIT, "", "The files are a video: surfaces keep their ids.", "--track")
]
Up = Annotated[str | None, option(FIT, "X,Y,Z", "Name the floor, with this direction as up.")]


def surfaces_command(
    files: Frames,
    out: options.Out = None,
    as_json: options.Json = False,
    intrinsics: Intrinsics = None,
    tolerance: Tolerance = None,
    min_size: MinSize = None,
    track: Track = False,
    up: Up = None,
    kind: Kind = None,
    baseline: Baseline = None,
    distortion: Distortion = None,
    origin: Origin = None,
    nodata: options.Nodata = None,
    scale: options.Scale = None,
    mask: options.Mask = None,
    channel_axis: options.ChannelAxis = None,
    key: options.Key = None,
    decimal: options.Decimal = None,
    threads: options.Threads = None,
) -> None:
    """Find whole walls, floors and other planes in depth frames and clouds."""
    from pwacore.cli.batch import run_files
    from pwacore.cli.surfaces.task import SurfacesTask, frames_in

    arguments = options.given(
        intrinsics=None if intrinsics is None else options.parse_intrinsics(intrinsics),
        tolerance=tolerance,
        min_size=min_size,
        kind=kind,
        baseline=baseline,
        distortion=distortion and options.parse_numbers(distortion, "--distortion"),
        origin=origin and options.parse_numbers(origin, "--origin", 3),
    )
    upward = options.parse_numbers(up, "--up", 3) if up else None
    task = SurfacesTask(arguments, key, nodata, scale, decimal, channel_axis, mask, upward, track)
    also_read = [] if mask is None else [mask]
    raise typer.Exit(run_files(task, frames_in(files, also_read), also_read, out, as_json, threads))
