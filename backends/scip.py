"""SCIP, as shipped inside OR-Tools."""

from typing import Any

from pwacore.solving.backend import Feature, Limits

from .common import TOLERANCE
from .mathopt import MathOptBackend


class ScipBackend(MathOptBackend):
    """Branch and cut with lazy rows, on one thread: SCIP's concurrent mode cannot call back."""

    name = "scip"
    features = frozenset({Feature.LAZY_ROWS, Feature.WARM_START, Feature.NODE_COUNT})
    solver_type = "GSCIP"

    def configure(self, parameters: Any, limits: Limits, lazy: bool) -> None:
        options = parameters.gscip
        options.real_params["numerics/feastol"] = TOLERANCE
        options.real_params["numerics/dualfeastol"] = TOLERANCE
        options.bool_params["misc/catchctrlc"] = False
        if self.tight:  # with SCIP's own limits these take 25 times as long
            options.int_params["separating/maxroundsroot"] = 3
            options.int_params["separating/maxrounds"] = 0
            options.int_params["presolving/maxrestarts"] = 0
        else:  # big-M rows need a cut each, and SCIP gives up looking after 100 failures
            options.int_params["separating/aggregation/maxfailsroot"] = 2000
            options.int_params["separating/aggregation/maxsepacutsroot"] = 2000
        if lazy:
            # These argue from the rows in sight, and could discard what the lazy rows leave.
            options.bool_params["misc/allowstrongdualreds"] = False
            options.bool_params["misc/allowweakdualreds"] = False
            options.int_params["misc/usesymmetry"] = 0
            options.int_params["constraints/components/maxprerounds"] = 0
            options.int_params["constraints/components/propfreq"] = -1
