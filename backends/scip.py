"""SCIP, as shipped inside OR-Tools."""

from typing import Any

from pwacore.runtime.errors import SolverError
from pwacore.solving.backend import Feature, Limits, Option

from .common import TOLERANCE
from .mathopt import MathOptBackend

# SCIP's parameters are typed, and it tells of a wrong type only when it gets one.
_TYPES = {
    bool: ("bool", "int", "long"),
    int: ("int", "long", "real", "bool"),
    float: ("real", "int", "long"),
    str: ("string", "char"),
}
_UNKNOWN, _OUT_OF_RANGE = "error code -12", "error code -14"


class ScipBackend(MathOptBackend):
    """Branch and cut with lazy rows, on one thread: SCIP's concurrent mode cannot call back."""

    name = "scip"
    features = frozenset({Feature.LAZY_ROWS, Feature.WARM_START, Feature.NODE_COUNT})
    solver_type = "GSCIP"
    group = "gscip"

    def set_option(self, parameters: Any, name: str, value: Option) -> None:
        for kind in _TYPES[type(value)]:
            trial = type(parameters)()
            try:
                typed = {"bool": bool, "int": int, "long": int}.get(kind, type(value))(value)
                getattr(trial.gscip, f"{kind}_params")[name] = typed
                self.try_out(trial)
            except (SolverError, ValueError, OverflowError) as error:
                if _UNKNOWN in str(error):
                    raise SolverError("it has no such parameter") from None
                if _OUT_OF_RANGE in str(error):
                    raise SolverError("that is not among the parameter's values") from None
                continue
            if typed == value:
                parameters.gscip.MergeFrom(trial.gscip)
                return
        raise SolverError("the parameter takes another type of value")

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
