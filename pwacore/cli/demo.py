"""`pwacore demo`."""

from pathlib import Path

import pwacore
from pwacore.cli.interrupts import CtrlC
from pwacore.cli.progress import compilation_notice, live_line
from pwacore.cli.summary import describe, summarise
from pwacore.cli.terminal import INTERRUPTED, printable
from pwacore.io.outputs import write_picture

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
            with ctrl_c.stoppable(), live_line("Motorcycle", ctrl_c) as line, compilation_notice():
                y = pwacore.datasets.motorcycle(step=_STEP)
                result = pwacore.fit(y, strategy="exact", time_limit=time_limit, progress=line)
        except pwacore.Interrupted as interrupted:
            result = interrupted.result
        print(summarise(_NAME, describe(result)), flush=True)
        write_picture(result.plot(), out)
        print(printable(f"  wrote {out}"))
    return INTERRUPTED if ctrl_c.pressed else 0
