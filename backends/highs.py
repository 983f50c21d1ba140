"""HiGHS, as shipped inside OR-Tools."""

from typing import Any

from pwacore.solving.backend import Feature, Limits

from .common import TOLERANCE
from .mathopt import MathOptBackend


class HighsBackend(MathOptBackend):
    """HiGHS has no lazy rows, and its tree search uses one thread."""

    name = "highs"
    features = frozenset({Feature.WARM_START, Feature.NODE_COUNT})
    solver_type = "HIGHS"

    def configure(self, parameters: Any, limits: Limits, lazy: bool) -> None:
        options = parameters.highs
        options.int_options["threads"] = 1
        options.double_options["mip_feasibility_tolerance"] = TOLERANCE
        options.double_options["primal_feasibility_tolerance"] = TOLERANCE
