"""`pwacore compile`."""

import time
from typing import Annotated

import typer

from pwacore.cli.interrupts import CtrlC
from pwacore.cli.terminal import FAILED, say

_Threads = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="Processes to use. By default all cores."),
]


def compile_command(threads: _Threads = None) -> None:
    """Build every kernel now, so that no later call waits for the compiler.

    For container images and CI. Kernels go into the installation if it can be written, else into
    the user's cache; NUMBA_CACHE_DIR names another folder.
    """
    from pwacore.cli.progress import live_line
    from pwacore.runtime.compiling import internals
    from pwacore.solving.budget import available_cores

    if part := internals.changed():
        say(f"error: kernels cannot be kept, since this numba has changed {part}")
        raise typer.Exit(FAILED)
    from pwacore.runtime.compiling import cache, catalogue, parallel

    began = time.monotonic()
    variants = catalogue.variants()
    if not variants:
        say(f"error: the installation is not whole: {catalogue.FILE} cannot be read")
        raise typer.Exit(FAILED)
    if (folder := cache.writable_folder()) is None and parallel.missing(variants):
        say(f"error: cannot write to {cache.folders()[-1]}; set NUMBA_CACHE_DIR to another folder")
        raise typer.Exit(FAILED)
    if needed := len(parallel.missing(variants)):
        with live_line(f"compiling {needed} kernels", CtrlC()):
            parallel.build(variants, threads or available_cores())
    if failed := parallel.missing(variants):
        say(f"error: {len(failed)} kernels could not be built and kept, such as {failed[0].name}")
        raise typer.Exit(FAILED)
    seconds = time.monotonic() - began
    built = (
        f"built {needed} in {seconds:.0f} s, into {folder}" if needed else "none had to be built"
    )
    print(f"{len(variants)} kernels are ready: {built}")
