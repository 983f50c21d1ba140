"""The options of `pwacore fit`. It imports the library only when it runs."""

from pathlib import Path
from typing import Annotated

import typer

import pwacore
from pwacore.cli import options
from pwacore.cli.help import examples
from pwacore.cli.options import FIT, READ, SOLVE, option

EXAMPLES = examples(
    "pwacore fit depth.png --depth --scale 1/5000 --out results",
    "pwacore fit dsm.tif --polygons --out roofs",
    "pwacore fit tiles/*.tif --penalty 0.5 --json",
    "pwacore fit small.npy --strategy exact --time-limit 60",
)

Weights = Annotated[Path | None, option(READ, "FILE", "A weight for each sample.")]
Guide = Annotated[
    Path | None, option(FIT, "IMAGE", "An aligned picture. Cuts are cheap along its edges.")
]
Zones = Annotated[
    Path | None, option(FIT, "FILE", "Samples with different values here lie in different regions.")
]
Xi = Annotated[float | None, option(FIT, "NUMBER", "Use the paper's penalty per line instead.")]
Floor = Annotated[float | None, option(FIT, "NUMBER", "The floor of that penalty.")]
Stencil = Annotated[
    str | None, option(FIT, "STENCIL", 'grid (the default), king, or offsets: "0,1 1,0 1,2".')
]
Depth = Annotated[
    bool, option(FIT, "", "A depth camera's map: 0 is missing; fit 1/depth.", "--depth")
]
Bridge = Annotated[
    int | None, option(FIT, "SAMPLES", "Let regions go on across holes up to this wide.", min=0)
]
Tile = Annotated[
    int | None,
    option(SOLVE, "CELLS", "Fit a map in tiles of this side. One too large gets them anyway."),
]


def fit_command(
    files: options.Files,
    out: options.Out = None,
    as_json: options.Json = False,
    polygons: options.Polygons = False,
    penalty: options.Penalty = None,
    depth: Depth = False,
    intrinsics: options.Intrinsics = None,
    stencil: Stencil = None,
    planar: options.Planar = None,
    xi: Xi = None,
    floor: Floor = None,
    big_m: options.BigM = None,
    guide: Guide = None,
    zones: Zones = None,
    bridge: Bridge = None,
    nodata: options.Nodata = None,
    scale: options.Scale = None,
    mask: options.Mask = None,
    weights: Weights = None,
    channel_axis: options.ChannelAxis = None,
    key: options.Key = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    strategy: options.Strategy = None,
    backend: options.Backend = None,
    solver_option: options.SolverOption = None,
    seed: options.Seed = None,
    solver_log: options.SolverLog = None,
    time_limit: options.TimeLimit = None,
    gap: options.Gap = None,
    start: options.Start = None,
    tile: Tile = None,
    scheduler: options.Scheduler = None,
    threads: options.Threads = None,
) -> None:
    """Fit planes to depth maps, images, rasters or volumes."""
    from pwacore.cli.batch import run_files
    from pwacore.cli.fit.task import LatticeTask, read_start
    from pwacore.cli.fit.tiling import TileChoice
    from pwacore.solving.budget import available_cores

    if xi is not None and penalty is not None:
        raise pwacore.InputError("give --penalty or --xi, not both")
    if floor is not None and xi is None:
        raise pwacore.InputError("--floor needs --xi")
    if polygons and out is None:
        raise pwacore.InputError("--polygons needs --out")
    arguments = options.given(
        penalty=penalty if xi is None else pwacore.LinePenalty(xi, floor or 0.0),
        intrinsics=None if intrinsics is None else options.parse_intrinsics(intrinsics),
        stencil=stencil and options.parse_stencil(stencil),
        planar=planar,
        big_m=big_m,
        bridge=bridge or None,
        channel_axis=channel_axis,
        strategy=strategy,
        backend=backend,
        time_limit=time_limit,
        gap=gap,
        start=start and read_start(start),
    )
    is_depth = depth or intrinsics is not None
    others = {name: value for name, value in arguments.items() if name != "penalty"}
    others |= options.given(
        weights=weights, guide=guide, depth=depth or None, xi=xi, sheet=sheet, decimal=decimal
    )
    others |= options.given(solver_option=solver_option, seed=seed, solver_log=solver_log)
    arguments |= options.solver_controls(solver_option, seed, solver_log)
    tiles = TileChoice.of(tile, scheduler, others, min(threads or available_cores(), len(files)))
    beside = options.given(mask=mask, weights=weights, guide=guide, zones=zones)
    task = LatticeTask(
        arguments, key, nodata, scale, decimal, sheet, beside, is_depth, polygons, tiles
    )
    also_read = [*beside.values(), *filter(None, [start])]
    raise typer.Exit(run_files(task, files, also_read, out, as_json, threads))
