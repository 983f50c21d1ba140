"""The commands. Each imports the library only when it runs, which keeps `--help` quick."""

import json
from pathlib import Path
from typing import Annotated

import typer

import pwacore
from pwacore.cli import options, roofs
from pwacore.cli.compile import compile_command
from pwacore.cli.fit import command as fit
from pwacore.cli.help import Command, Group, examples
from pwacore.cli.points import command as points
from pwacore.cli.signal import command as signal
from pwacore.cli.study import study_command
from pwacore.cli.surfaces import command as surfaces
from pwacore.runtime.errors import PwaError

app = typer.Typer(
    cls=Group,
    help="Split a depth map, image, volume or signal into regions, and fit a plane to each.",
    epilog=examples(
        "pwacore demo",
        "pwacore surfaces depth.png --out results",
        "pwacore fit roofs.tif --out results",
        "pwacore roofs scan.laz --footprints buildings.gpkg --out town",
        "pwacore signal levels.csv",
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


app.command("fit", cls=Command, epilog=fit.EXAMPLES)(fit.fit_command)
app.command("points", cls=Command, epilog=points.EXAMPLES)(points.points_command)
app.command("roofs", cls=Command, epilog=roofs.EXAMPLES)(roofs.roofs_command)
app.command("signal", cls=Command, epilog=signal.EXAMPLES)(signal.signal_command)
app.command("surfaces", cls=Command, epilog=surfaces.EXAMPLES)(surfaces.surfaces_command)
app.command("compile", cls=Command)(compile_command)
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
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For the proof.")] = 6.0,
) -> None:
    """Fit a real depth map, prove the fit of its thumbnail, and draw both."""
    from pwacore.cli.demo import run_demo

    raise typer.Exit(run_demo(out, time_limit))
