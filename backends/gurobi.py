"""Gurobi, through gurobipy."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pwacore.milp.rows import Milp, Rows
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import BackendUnavailable
from pwacore.solving.backend import Backend, Controls, Feature, Limits, Monitor, Outcome

from .common import TOLERANCE, RowOrigins, bounded_below, failed, one_sided, proven, refused, terms

_NO_LICENCE = 10009
_SIZE_LIMIT_EXCEEDED = 10010
_LIMITS = {
    7: "iteration limit",
    8: "node limit",
    9: "time limit",
    10: "solution limit",
    11: "interrupted",
    15: "objective limit",
    16: "work limit",
    17: "memory limit",
}
_STATUSES = {
    2: "optimal",
    3: "infeasible",
    4: "infeasible or unbounded",
    5: "unbounded",
    6: "cutoff",
    12: "numeric",
    13: "suboptimal",
    **_LIMITS,
}


@contextlib.contextmanager
def _licence_errors() -> Iterator[None]:
    import gurobipy

    try:
        yield
    except gurobipy.GurobiError as error:
        if error.errno == _SIZE_LIMIT_EXCEEDED:
            raise BackendUnavailable(
                "the problem is too large for this licence of 'gurobi' (the pip edition takes "
                "2,000 variables and 2,000 rows): get a full licence, or use the backend 'scip'"
            ) from error
        if error.errno == _NO_LICENCE:
            raise BackendUnavailable(f"'gurobi' has no valid licence: {error}") from error
        raise


@functools.cache
def _environment() -> Any:
    """One for the process, because each checks out a licence."""
    import gurobipy

    with _licence_errors():
        return gurobipy.Env(params={"OutputFlag": 0})


class GurobiBackend(Backend):
    """Parallel branch and cut with lazy rows."""

    name = "gurobi"
    features = frozenset({Feature.LAZY_ROWS, Feature.WARM_START, Feature.NODE_COUNT})
    requires = ("gurobipy",)
    install_hint = "pip install gurobipy"
    isolated = True

    def __init__(self) -> None:
        import gurobipy

        self._gurobi: Any = gurobipy
        self._model: Any = gurobipy.Model(env=_environment())
        self._controls, self._origins = Controls(), RowOrigins()

    def set_controls(self, controls: Controls) -> None:
        self._controls, options = controls, self._model.Params
        options.LogToConsole, options.OutputFlag = 0, int(bool(controls.log))
        options.Seed = controls.seed or 0
        self._set_options()

    def _set_options(self) -> None:
        for name, value in self._controls.options.items():
            try:
                known = self._model.getParamInfo(name)
                if known is None:  # older versions only print that, and ignore the option
                    raise LookupError("it has no such parameter")
                if known[1] is int and isinstance(value, float) and not value.is_integer():
                    raise TypeError("an integer is required")
                self._model.setParam(name, value)
            except (self._gurobi.GurobiError, TypeError, OverflowError, LookupError) as error:
                raise refused(self.name, name, value, error) from None

    def load(self, milp: Milp) -> None:
        self._bounded = bounded_below(milp)
        self._vector = self._model.addMVar(
            len(milp.cost), milp.lower, milp.upper, milp.cost, np.where(milp.integer, "I", "C")
        )
        self._variables = self._vector.tolist()
        self._switch = None if milp.integer.any() else self._model.addVar(ub=0)
        """Of a linear programme: as a binary it makes it a MILP, which has callbacks."""
        self.add_cuts(milp.rows)

    def add_cuts(self, rows: Rows) -> None:
        matrix, senses, sides = one_sided(rows)
        self._origins.add(rows)
        if len(sides):
            self._model.addMConstr(matrix, self._vector, senses, sides)

    def warm_start(self, values: Floats) -> None:
        self._vector.Start = values

    def solve(self, limits: Limits, monitor: Monitor) -> Outcome:
        model, options = self._model, self._model.Params
        model.reset()  # or a solve with another monitor would inherit its answer
        options.TimeLimit = limits.seconds
        options.Threads = limits.threads
        options.MIPGap = 0.0
        options.MIPGapAbs = limits.absolute_gap
        options.FeasibilityTol = options.OptimalityTol = options.IntFeasTol = TOLERANCE
        options.LazyConstraints = int(monitor.wants_solutions)  # also stops dual reductions
        self._set_options()
        linear = self._switch is not None and not monitor.wants_solutions
        if self._switch is not None:
            self._switch.VType = "C" if linear else "B"
        with _licence_errors():
            model.optimize(lambda _, where: self._report(where, monitor))
        outcome = self._outcome(linear)
        if linear and outcome.finished and outcome.values is not None:
            return dataclasses.replace(outcome, duals=self._origins.gather(model.getAttr("Pi")))
        return outcome

    def _outcome(self, linear: bool = False) -> Outcome:
        model = self._model
        status = _STATUSES.get(model.Status, str(model.Status))
        if status == "infeasible" or (status == "infeasible or unbounded" and self._bounded):
            return Outcome(None, math.inf, True, status, int(model.NodeCount))
        values = np.array(self._vector.X) if model.SolCount and "unbounded" not in status else None
        finished = status == "optimal"
        if not finished and model.Status not in _LIMITS:
            return failed(status, values)
        if linear:  # a simplex method that is cut short has neither a solution nor a bound
            bound = model.ObjVal if finished else -math.inf
            return Outcome(values if finished else None, bound, finished, status, 0)
        return Outcome(values, proven(model.ObjBound), finished, status, int(model.NodeCount))

    def _report(self, where: int, monitor: Monitor) -> None:
        model, codes = self._model, self._gurobi.GRB.Callback
        if where == codes.MESSAGE and self._controls.log:
            monitor.log(model.cbGet(codes.MSG_STRING).removesuffix("\n"))
        elif where == codes.MIP:
            if model.cbGet(codes.MIP_NODCNT) > 1:
                monitor.leave_root()
            monitor.bound(proven(model.cbGet(codes.MIP_OBJBND)))
        elif where == codes.MIPSOL and monitor.wants_solutions:
            rows = monitor.solution(np.array(model.cbGetSolution(self._variables)))
            if rows is not None:
                matrix, senses, sides = one_sided(rows)
                lazy_rows = zip(terms(matrix), senses.tolist(), sides.tolist(), strict=True)
                for (columns, coefficients), sense, side in lazy_rows:
                    variables = [self._variables[column] for column in columns]
                    model.cbLazy(self._gurobi.LinExpr(coefficients, variables), sense, side)
