"""`pwacore demo`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pwacore
from pwacore.cli.interrupts import CtrlC
from pwacore.cli.progress import compilation_notice, live_line
from pwacore.cli.summary import describe, summarise
from pwacore.cli.terminal import INTERRUPTED, printable
from pwacore.io.outputs import write_picture
from pwacore.plots.overview import plot_overview

# Where the rear wheel meets the floor. A solver proves so few samples by itself, which spares a
# first run the kernels of the bounds.
_PATCH, _PENALTY = (slice(390, 486, 12), slice(120, 240, 12)), 1.0
_LEAST_SHOWN = 5000  # pixels
_NAME = "Middlebury's Motorcycle disparity map"


def run_demo(out: Path, time_limit: float) -> int:
    """Find the map's surfaces, prove a patch, draw both, and return the exit status."""
    if out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise pwacore.InputError(f"--out must name a .png, .pdf or .svg file, not {out}")
    if not out.parent.is_dir():
        raise pwacore.InputError(f"cannot write {out}: its folder does not exist")
    whole = pwacore.datasets.motorcycle()
    strategy = replace(pwacore.Strategy.named("milp"), heuristics=("quick-merging",))
    proof: dict[str, Any] = {"penalty": _PENALTY, "strategy": strategy, "time_limit": time_limit}
    with CtrlC().installed() as ctrl_c, compilation_notice():
        found = pwacore.find_surfaces(1 / whole, min_size=_LEAST_SHOWN)
        print(f"{_NAME}: {found.n_surfaces} surfaces", flush=True)
        try:
            with ctrl_c.stoppable(), live_line("A patch of it", ctrl_c) as line:
                proved = pwacore.fit(whole[_PATCH], progress=line, **proof)
        except pwacore.Interrupted as interrupted:
            proved = interrupted.result
        print(summarise("A patch of it", describe(proved)), flush=True)
        write_picture(found.plot() if ctrl_c.pressed else plot_overview(found, proved, _PATCH), out)
        print(printable(f"  wrote {out}"))
    return INTERRUPTED if ctrl_c.pressed else 0
