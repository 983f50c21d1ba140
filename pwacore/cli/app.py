"""The commands. Each imports the library only when it runs, which keeps `--help` quick."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import pwacore
from pwacore.cli import options
from pwacore.cli.help import Command, Group, examples
from pwacore.cli.study import study_command
from pwacore.problem.errors import PwaError

app = typer.Typer(
    cls=Group,
    help="Split a depth map, image, volume or signal into regions, and fit a plane to each.",
    epilog=examples(
        "pwacore demo", "pwacore fit depth.png --out results", "pwacore signal levels.csv"
    ),
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"pwacore {pwacore.__version__}")
        raise typer.Exit


_VERSION = typer.Option("--version", help="Show the version.", callback=_print_version)


@app.callback()
def _root(version: Annotated[bool, _VERSION] = False) -> None:
    pass


def _given(**values: Any) -> dict[str, Any]:
    """Only what the user set, so that the defaults are the library's."""
    return {name: value for name, value in values.items() if value is not None}


@app.command(
    cls=Command,
    epilog=examples(
        "pwacore fit depth.png --depth --scale 1/5000 --out results",
        "pwacore fit tiles/*.tif --penalty 0.5 --json",
        "pwacore fit small.npy --strategy exact --time-limit 60",
    ),
)
def fit(
    files: options.Files,
    out: options.Out = None,
    as_json: options.Json = False,
    penalty: options.Penalty = None,
    depth: options.Depth = False,
    intrinsics: options.Intrinsics = None,
    stencil: options.Stencil = None,
    planar: options.Planar = None,
    xi: options.Xi = None,
    floor: options.Floor = None,
    big_m: options.BigM = None,
    nodata: options.Nodata = None,
    scale: options.Scale = None,
    mask: options.Mask = None,
    weights: options.Weights = None,
    channel_axis: options.ChannelAxis = None,
    key: options.Key = None,
    decimal: options.Decimal = None,
    strategy: options.Strategy = None,
    backend: options.Backend = None,
    time_limit: options.TimeLimit = None,
    gap: options.Gap = None,
    start: options.Start = None,
    threads: options.Threads = None,
) -> None:
    """Fit planes to depth maps, images, rasters or volumes."""
    from pwacore.cli.batch import run_files
    from pwacore.cli.tasks import LatticeTask, read_per_sample, read_start

    if xi is not None and penalty is not None:
        raise pwacore.InputError("give --penalty or --xi, not both")
    if floor is not None and xi is None:
        raise pwacore.InputError("--floor needs --xi")
    arguments = _given(
        penalty=penalty if xi is None else pwacore.LinePenalty(xi, floor or 0.0),
        intrinsics=None if intrinsics is None else options.parse_intrinsics(intrinsics),
        stencil=stencil and options.parse_stencil(stencil),
        planar=planar,
        big_m=big_m,
        mask=mask and read_per_sample(mask),
        weights=weights and read_per_sample(weights),
        channel_axis=channel_axis,
        strategy=strategy,
        backend=backend,
        time_limit=time_limit,
        gap=gap,
        start=start and read_start(start),
    )
    task = LatticeTask(arguments, key, nodata, scale, decimal, depth or intrinsics is not None)
    also_read = [path for path in (mask, weights, start) if path is not None]
    raise typer.Exit(run_files(task, files, also_read, out, as_json, threads))


@app.command(
    cls=Command,
    epilog=examples(
        "pwacore signal levels.csv --out results",
        "pwacore signal log.csv --x date --y pressure --n-segments 4",
        "pwacore signal curve.npy --max-error 0.01 --json",
    ),
)
def signal(
    files: options.Files,
    out: options.Out = None,
    as_json: options.Json = False,
    penalty: options.Penalty = None,
    n_segments: options.NSegments = None,
    max_error: options.MaxError = None,
    min_size: options.MinSize = None,
    x: options.X = None,
    y: options.Y = None,
    weights: options.WeightColumn = None,
    nodata: options.Nodata = None,
    scale: options.Scale = None,
    key: options.Key = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    time_limit: options.TimeLimit = None,
    threads: options.Threads = None,
) -> None:
    """Fit straight segments to signals. One column is y; two are x and y."""
    from pwacore.cli.batch import run_files
    from pwacore.cli.tasks import SignalTask

    arguments = _given(
        penalty=penalty,
        n_segments=n_segments,
        max_error=max_error,
        min_size=min_size,
        time_limit=time_limit,
    )
    task = SignalTask(arguments, key, nodata, scale, decimal, date_order, x, y or [], weights)
    raise typer.Exit(run_files(task, files, [], out, as_json, threads))


app.command("study", cls=Command)(study_command)


@app.command()
def backends(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the MILP solvers, and which of them are installed."""
    from pwacore.solving.registry import available_backends, find_backend

    known = available_backends()
    if as_json:
        print(json.dumps(known))
        return
    for name in known:
        try:
            find_backend(name)
            state = "installed"
        except PwaError as error:
            state = str(error).removeprefix(f"the backend {name!r} is ")
        print(f"{name:{max(map(len, known))}}  {state}")


@app.command()
def demo(
    out: options.Picture = Path("demo.png"),
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For the search.")] = 6.0,
) -> None:
    """Fit a real depth map, prove how good the fit is, and draw it."""
    from pwacore.cli.demo import run_demo

    raise typer.Exit(run_demo(out, time_limit))
