"""Compare solvers, strategies and stencils: every combination, each in a process of its own.

>>> from pwacore import study
>>> plan = study.Study(["a.npy"], strategies=["MPH-4", "exact"], time_limits=[10])  # doctest: +SKIP
>>> runs = study.run(plan, "s")  # doctest: +SKIP
"""

from pwacore.study.folder import read
from pwacore.study.plan import Input, Solver, Study
from pwacore.study.presets import PRESETS, preset
from pwacore.study.records import Run
from pwacore.study.runner import report, run

__all__ = ["PRESETS", "Input", "Run", "Solver", "Study", "preset", "read", "report", "run"]
