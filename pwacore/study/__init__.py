"""Compare solvers, strategies and stencils: every combination, each in a process of its own."""

from pwacore.study.folder import read
from pwacore.study.plan import Input, Solver, Study
from pwacore.study.presets import PRESETS, preset
from pwacore.study.records import Run
from pwacore.study.runner import report, run

__all__ = ["PRESETS", "Input", "Run", "Solver", "Study", "preset", "read", "report", "run"]
