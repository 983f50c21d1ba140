"""`pwacore demo`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pwacore
from pwacore.cli.interrupts import CtrlC
from pwacore.cli.progress import compilation_notice, live_line, on_first_compilation
from pwacore.cli.summary import describe, summarise
from pwacore.cli.terminal import INTERRUPTED, printable
from pwacore.io.outputs import write_picture
from pwacore.problem.processes.children import Child
from pwacore.solving.budget import available_cores

_STEP = 12  # 42 x 62 samples: small enough for a bound that says something within seconds
_NAME = "Middlebury's Motorcycle disparity map"


def run_demo(out: Path, time_limit: float) -> int:
    """Fit, print the summary, write the picture, and return the exit status."""
    if out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise pwacore.InputError(f"--out must name a .png, .pdf or .svg file, not {out}")
    if not out.parent.is_dir():
        raise pwacore.InputError(f"cannot write {out}: its folder does not exist")
    with CtrlC().installed() as ctrl_c:
        try:
            with ctrl_c.stoppable(), live_line("Motorcycle", ctrl_c) as line, _compiling():
                y = pwacore.datasets.motorcycle(step=_STEP)
                result = pwacore.fit(y, strategy="exact", time_limit=time_limit, progress=line)
        except pwacore.Interrupted as interrupted:
            result = interrupted.result
        print(summarise(_NAME, describe(result)), flush=True)
        write_picture(result.plot(), out)
        print(printable(f"  wrote {out}"))
    return INTERRUPTED if ctrl_c.pressed else 0


@contextmanager
def _compiling() -> Iterator[None]:
    """On a first run, a second process compiles the search's last stages meanwhile."""
    with ExitStack() as stack:

        def launch() -> None:
            if available_cores() > 1:
                stack.callback(Child(f"{__name__}:{compile_last_stages.__name__}").kill)

        with compilation_notice(), on_first_compilation(launch):
            yield


def compile_last_stages(_parent: object) -> None:
    strategy = pwacore.Strategy(heuristics=(), line_bound=False, milp=False)
    y = pwacore.datasets.motorcycle(step=5 * _STEP)
    pwacore.fit(y, penalty=1, strategy=strategy, time_limit=1, threads=1)
