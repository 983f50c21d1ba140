"""`pwacore demo`."""

from pathlib import Path

import pwacore
from pwacore.cli.interrupts import CtrlC
from pwacore.cli.progress import compilation_notice, live_line
from pwacore.cli.summary import describe, summarise
from pwacore.cli.terminal import INTERRUPTED, printable
from pwacore.io.outputs import write_picture
from pwacore.plots.overview import plot_overview

_STEP = 48  # 11 x 16 samples: small enough for a proof within seconds
_LEAST_SHOWN = 5000  # pixels
_NAME = "Middlebury's Motorcycle disparity map"


def run_demo(out: Path, time_limit: float) -> int:
    """Find the map's surfaces, prove a thumbnail, draw both, and return the exit status."""
    if out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise pwacore.InputError(f"--out must name a .png, .pdf or .svg file, not {out}")
    if not out.parent.is_dir():
        raise pwacore.InputError(f"cannot write {out}: its folder does not exist")
    whole, y = pwacore.datasets.motorcycle(), pwacore.datasets.motorcycle(step=_STEP)
    with CtrlC().installed() as ctrl_c, compilation_notice():
        found = pwacore.find_surfaces(1 / whole, min_size=_LEAST_SHOWN)
        print(f"{_NAME}: {found.n_surfaces} surfaces", flush=True)
        try:
            with ctrl_c.stoppable(), live_line("Its thumbnail", ctrl_c) as line:
                proved = pwacore.fit(y, strategy="exact", time_limit=time_limit, progress=line)
        except pwacore.Interrupted as interrupted:
            proved = interrupted.result
        print(summarise("Its thumbnail", describe(proved)), flush=True)
        write_picture(found.plot() if ctrl_c.pressed else plot_overview(found, proved), out)
        print(printable(f"  wrote {out}"))
    return INTERRUPTED if ctrl_c.pressed else 0
