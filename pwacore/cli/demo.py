"""`pwacore demo`."""

from pathlib import Path
from typing import Any

import pwacore
from pwacore.cli.interrupts import CtrlC
from pwacore.cli.progress import compilation_notice, live_line
from pwacore.cli.summary import describe, summarise
from pwacore.cli.terminal import INTERRUPTED, printable
from pwacore.io.outputs import write_picture
from pwacore.plots.overview import plot_overview

_STEP = 24  # 21 x 31 samples: small enough for a tight bound within seconds
_NAME = "Middlebury's Motorcycle disparity map"


def run_demo(out: Path, time_limit: float) -> int:
    """Fit the whole map, prove a thumbnail, write the picture, and return the exit status."""
    if out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise pwacore.InputError(f"--out must name a .png, .pdf or .svg file, not {out}")
    if not out.parent.is_dir():
        raise pwacore.InputError(f"cannot write {out}: its folder does not exist")
    results = []
    proof: dict[str, Any] = {"strategy": "exact", "time_limit": time_limit}
    with CtrlC().installed() as ctrl_c, compilation_notice():
        for name, step, options in (
            (_NAME, 1, {}),
            ("Its thumbnail", _STEP, proof),
        ):
            try:
                with ctrl_c.stoppable(), live_line(name, ctrl_c) as line:
                    y = pwacore.datasets.motorcycle(step=step)
                    results.append(pwacore.fit(y, progress=line, **options))
            except pwacore.Interrupted as interrupted:
                results.append(interrupted.result)
            print(summarise(name, describe(results[-1])), flush=True)
            if ctrl_c.pressed:
                break
        write_picture(plot_overview(*results) if len(results) == 2 else results[0].plot(), out)
        print(printable(f"  wrote {out}"))
    return INTERRUPTED if ctrl_c.pressed else 0
