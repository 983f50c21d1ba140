"""IBM CPLEX, through its own Python package."""

import math
import operator
from typing import Any

import numpy as np

from pwacore.milp.rows import Milp, Rows
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import BackendUnavailable
from pwacore.solving.backend import Backend, Controls, Feature, Limits, Monitor, Outcome

from .common import TOLERANCE, RowOrigins, bounded_below, failed, one_sided, proven, refused, terms

_SIZE_LIMIT_EXCEEDED = 1016
_NO_TIME_LIMIT = 1e75
_OPTIMAL = (101, 102)
_INFEASIBLE = 103
_INFEASIBLE_OR_UNBOUNDED = 119
# By a limit on solutions, nodes, time or memory, or on request; with a solution or without.
_STOPPED = (104, 105, 106, 107, 108, 111, 112, 113, 114, 131, 132)
# After an error; off the rows once unscaled; out of memory, with the tree lost.
_FAILED_WITH_SOLUTION = (109, 115, 116)
# Of a linear programme; then by a limit on iterations, time or the objective, or on request.
_LP_OPTIMAL, _LP_INFEASIBLE, _LP_INFEASIBLE_OR_UNBOUNDED = 1, 3, 4
_LP_STOPPED = (10, 11, 12, 13, 25)
_SENSES = str.maketrans("<>=", "LGE")


def _constraints(rows: Rows) -> tuple[list[Any], str, list[float]]:
    matrix, senses, sides = one_sided(rows)
    return terms(matrix), "".join(senses).translate(_SENSES), sides.tolist()


class _Callback:
    """A generic callback, which unlike the legacy ones keeps the dynamic, parallel search."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def invoke(self, context: Any) -> None:
        if context.in_global_progress():
            if context.get_long_info(context.info.node_count) > 1:
                self._monitor.leave_root()
            self._monitor.bound(proven(context.get_double_info(context.info.best_bound)))
        elif context.is_candidate_point():
            rows = self._monitor.solution(np.array(context.get_candidate_point()))
            if rows is not None and len(rows):
                context.reject_candidate(*_constraints(rows))


class _Lines:
    """A stream that hands whole lines to a monitor."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._begun = monitor, ""

    def write(self, text: str) -> None:
        *lines, self._begun = (self._begun + text).split("\n")
        for line in lines:
            self._monitor.log(line)

    def flush(self) -> None:
        pass


class CplexBackend(Backend):
    """Parallel branch and cut with lazy rows: the solver of the paper."""

    name = "cplex"
    features = frozenset({Feature.LAZY_ROWS, Feature.WARM_START, Feature.NODE_COUNT})
    requires = ("cplex",)
    install_hint = "pip install cplex"
    isolated = True

    def __init__(self) -> None:
        import cplex

        self._cplex: Any = cplex
        self._model: Any = cplex.Cplex()
        self._controls, self._origins = Controls(), RowOrigins()
        self._log_to(None)

    def set_controls(self, controls: Controls) -> None:
        self._controls = controls
        self._set_options()

    def _set_options(self) -> None:
        """Names are those of the Python package, such as `mip.limits.nodes`, or of C."""
        for name, value in self._controls.options.items():
            path = name.lower().replace("cpxparam_", "").replace("_", ".")
            try:
                parameter = operator.attrgetter(path)(self._model.parameters)
                kind = parameter.type()
            except AttributeError:
                raise refused(self.name, name, value, "it has no such parameter") from None
            try:
                if kind is int and isinstance(value, float) and not value.is_integer():
                    raise TypeError("an integer is required")
                parameter.set(value)
            except (self._cplex.exceptions.CplexError, TypeError, OverflowError) as error:
                raise refused(self.name, name, value, error) from None

    def _log_to(self, lines: _Lines | None) -> None:
        for stream in ("log", "results", "warning"):
            getattr(self._model, f"set_{stream}_stream")(lines)

    def load(self, milp: Milp) -> None:
        self._bounded, self._linear = bounded_below(milp), not milp.integer.any()
        self._model.variables.add(
            obj=milp.cost.astype(float).tolist(),
            lb=milp.lower.astype(float).tolist(),
            ub=milp.upper.astype(float).tolist(),
            types="".join(np.where(milp.integer, "I", "C")),
        )
        self.add_cuts(milp.rows)

    def add_cuts(self, rows: Rows) -> None:
        self._origins.add(rows)
        self._model.linear_constraints.add(*_constraints(rows))

    def warm_start(self, values: Floats) -> None:
        if self._linear:
            return
        starts = self._model.MIP_starts
        starts.delete()
        starts.add([list(range(len(values))), values.tolist()], starts.effort_level.solve_fixed)

    def solve(self, limits: Limits, monitor: Monitor) -> Outcome:
        self._configure(limits, monitor)
        linear, kinds = self._linear and not monitor.wants_solutions, self._model.problem_type
        if linear:
            self._model.set_callback(None, 0)
        if self._linear:  # only as a MILP does it have callbacks, and only as an LP duals
            self._model.set_problem_type(kinds.LP if linear else kinds.MILP)
        # Any edit makes CPLEX forget an earlier answer, which this monitor has not seen.
        self._model.objective.set_linear(0, self._model.objective.get_linear(0))
        try:
            self._model.solve()
        except self._cplex.exceptions.CplexSolverError as error:
            if error.args[2] == _SIZE_LIMIT_EXCEEDED:
                raise BackendUnavailable(
                    "the problem is too large for this licence of 'cplex' (the pip edition takes "
                    "1,000 variables and 1,000 rows): get a full licence, or use the backend 'scip'"
                ) from error
            if self._model.solution.get_status() not in _FAILED_WITH_SOLUTION:
                raise
        return self._linear_outcome() if linear else self._outcome()

    def _linear_outcome(self) -> Outcome:
        solution = self._model.solution
        code, status = solution.get_status(), solution.get_status_string()
        if code == _LP_OPTIMAL:
            values, bound = np.array(solution.get_values()), solution.get_objective_value()
            duals = self._origins.gather(solution.get_dual_values())
            return Outcome(values, bound, True, status, 0, duals)
        if code == _LP_INFEASIBLE or (code == _LP_INFEASIBLE_OR_UNBOUNDED and self._bounded):
            return Outcome(None, math.inf, True, status, 0)
        if code in _LP_STOPPED:
            return Outcome(None, -math.inf, False, status, 0)
        return failed(status, None)

    def _outcome(self) -> Outcome:
        solution = self._model.solution
        code, status = solution.get_status(), solution.get_status_string()
        infeasible = code == _INFEASIBLE or (code == _INFEASIBLE_OR_UNBOUNDED and self._bounded)
        if not infeasible and code not in _OPTIMAL + _STOPPED:
            kept = code in _FAILED_WITH_SOLUTION
            return failed(status, np.array(solution.get_values()) if kept else None)
        nodes = solution.progress.get_num_nodes_processed()
        if infeasible:
            return Outcome(None, math.inf, True, status, nodes)
        values = np.array(solution.get_values()) if solution.is_primal_feasible() else None
        bound = proven(solution.MIP.get_best_objective())
        return Outcome(values, bound, code in _OPTIMAL, status, nodes)

    def _configure(self, limits: Limits, monitor: Monitor) -> None:
        options = self._model.parameters
        options.reset()
        options.timelimit.set(min(limits.seconds, _NO_TIME_LIMIT))
        options.threads.set(limits.threads)
        options.mip.tolerances.mipgap.set(0.0)
        options.mip.tolerances.absmipgap.set(limits.absolute_gap)
        options.mip.tolerances.integrality.set(TOLERANCE)
        options.simplex.tolerances.feasibility.set(TOLERANCE)
        options.simplex.tolerances.optimality.set(TOLERANCE)
        contexts = self._cplex.callbacks.Context.id
        wanted = contexts.global_progress
        if monitor.wants_solutions:
            wanted |= contexts.candidate
            # These argue from the rows in sight, and could discard what the lazy rows leave.
            options.preprocessing.reduce.set(options.preprocessing.reduce.values.primal)
            options.preprocessing.reformulations.set(0)
            options.preprocessing.symmetry.set(0)
        if self._controls.seed is not None:
            options.randomseed.set(self._controls.seed)
        self._set_options()
        self._log_to(_Lines(monitor) if self._controls.log else None)
        self._model.set_callback(_Callback(monitor), wanted)
