"""HiGHS, as shipped inside OR-Tools."""

import math
import re
from typing import Any

from pwacore.runtime.errors import SolverError
from pwacore.solving.backend import Feature, Limits, Monitor, Option, Outcome

from .common import TOLERANCE
from .mathopt import MathOptBackend

# A line of the tree's table with no node processed: source, nodes, queue, leaves, share, bound.
_AT_ROOT = re.compile(r" [A-Za-z ] +0 +\d+ +\d+ +[\d.]+% +(-?\d[\d.e+-]*) ")


class HighsBackend(MathOptBackend):
    """HiGHS has no lazy rows, and its tree search uses one thread."""

    name = "highs"
    features = frozenset({Feature.WARM_START, Feature.NODE_COUNT})
    solver_type = "HIGHS"
    group = "highs"
    reads_log = True

    def set_option(self, parameters: Any, name: str, value: Option) -> None:
        if name == "threads":  # the first solve of a process would fix it for all later ones
            raise SolverError("its tree search uses one thread")
        trial = type(parameters)()
        trial.highs.int_options["threads"] = 1
        # HiGHS parses text into the option's own type.
        trial.highs.string_options[name] = (
            str(value).lower() if value is True or value is False else str(value)
        )
        try:
            self.try_out(trial)
        except SolverError as error:
            raise SolverError(str(error).partition(";")[0]) from None
        parameters.highs.MergeFrom(trial.highs)

    def read_log(self, line: str) -> None:
        if found := _AT_ROOT.match(line):
            self._root_bound = float(found[1])

    def solve(self, limits: Limits, monitor: Monitor) -> Outcome:
        self._root_bound = -math.inf
        outcome = super().solve(limits, monitor)
        if (outcome.nodes or 0) > 1:  # only the log has the root's bound, and it is rounded
            monitor.bound(min(self._root_bound, outcome.bound))
            monitor.leave_root()
        return outcome

    def configure(self, parameters: Any, limits: Limits, lazy: bool) -> None:
        options = parameters.highs
        options.int_options["threads"] = 1
        # As text, like the user's options, which then replace them.
        for name in ("mip_feasibility_tolerance", "primal_feasibility_tolerance"):
            options.string_options[name] = str(TOLERANCE)
