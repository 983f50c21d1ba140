"""The base of the solvers that come with OR-Tools.

It speaks MathOpt's protocol buffers directly: the modelling layer above them costs a Python
object per coefficient.
"""

import datetime
import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from pwacore.milp.rows import Milp, Rows
from pwacore.problem.arrays import Floats
from pwacore.problem.errors import SolverError
from pwacore.solving.backend import Backend, Feature, Limits, Monitor, Outcome

from .common import canonical, proven, terms

_LONGEST_SECONDS = 1e9


class MathOptBackend(Backend):
    """A solver behind MathOpt. Every solve starts afresh from the model and the rows so far."""

    requires = ("ortools",)
    install_hint = "pip install ortools"
    isolated = True
    solver_type: ClassVar[str]

    def __init__(self) -> None:
        from ortools.math_opt import (
            callback_pb2,
            model_parameters_pb2,
            model_pb2,
            parameters_pb2,
            result_pb2,
        )
        from ortools.math_opt.core.python import solver

        self._solver = solver
        self._callbacks = callback_pb2
        self._parameters = parameters_pb2
        self._reasons = result_pb2.TerminationReasonProto
        self._limits = result_pb2.LimitProto
        self.tight = False
        self._model = model_pb2.ModelProto()
        self._hints = model_parameters_pb2.ModelSolveParametersProto()

    @abstractmethod
    def configure(self, parameters: Any, limits: Limits, lazy: bool) -> None:
        """Fill in the solver's own part of a `SolveParametersProto`."""

    def load(self, milp: Milp) -> None:
        self.tight = milp.tight
        variables = self._model.variables
        variables.ids.extend(range(len(milp.cost)))
        variables.lower_bounds.extend(milp.lower.tolist())
        variables.upper_bounds.extend(milp.upper.tolist())
        variables.integers.extend(milp.integer.tolist())
        paid = np.flatnonzero(milp.cost)
        self._model.objective.linear_coefficients.ids.extend(paid.tolist())
        self._model.objective.linear_coefficients.values.extend(milp.cost[paid].tolist())
        self.add_cuts(milp.rows)

    def add_cuts(self, rows: Rows) -> None:
        constraints, matrix = self._model.linear_constraints, self._model.linear_constraint_matrix
        first = len(constraints.ids)
        constraints.ids.extend(range(first, first + len(rows)))
        constraints.lower_bounds.extend(rows.lower.tolist())
        constraints.upper_bounds.extend(rows.upper.tolist())
        entries = canonical(rows).tocoo()
        matrix.row_ids.extend((entries.row + first).tolist())
        matrix.column_ids.extend(entries.col.tolist())
        matrix.coefficients.extend(entries.data.tolist())

    def warm_start(self, values: Floats) -> None:
        del self._hints.solution_hints[:]
        hint = self._hints.solution_hints.add().variable_values
        hint.ids.extend(range(len(values)))
        hint.values.extend(values.tolist())

    def solve(self, limits: Limits, monitor: Monitor) -> Outcome:
        lazy = Feature.LAZY_ROWS in self.features and monitor.wants_solutions
        parameters = self._parameters.SolveParametersProto(
            relative_gap_tolerance=0.0, absolute_gap_tolerance=limits.absolute_gap
        )
        if limits.seconds < _LONGEST_SECONDS:
            parameters.time_limit.FromTimedelta(datetime.timedelta(seconds=limits.seconds))
        self.configure(parameters, limits, lazy)
        result = self._solver.solve(
            self._model,
            self._parameters.SolverTypeProto.Value(self.solver_type),
            self._parameters.SolverInitializerProto(),
            parameters,
            self._hints,
            None,
            self._registration(lazy),
            (lambda event: self._answer(event, monitor)) if lazy else None,
            None,
        )
        return self._outcome(result)

    def _registration(self, lazy: bool) -> Any:
        registration = self._callbacks.CallbackRegistrationProto()
        if lazy:
            registration.add_lazy_constraints = True
            registration.request_registration.append(self._callbacks.CALLBACK_EVENT_MIP_SOLUTION)
            # Nodes are visited only for their bound, so no value is asked for.
            registration.request_registration.append(self._callbacks.CALLBACK_EVENT_MIP_NODE)
            registration.mip_node_filter.filter_by_ids = True
        return registration

    def _answer(self, event: Any, monitor: Monitor) -> Any:
        answer = self._callbacks.CallbackResultProto()
        if event.event == self._callbacks.CALLBACK_EVENT_MIP_NODE:
            if event.mip_stats.HasField("dual_bound"):
                monitor.bound(proven(event.mip_stats.dual_bound))
            return answer
        rows = monitor.solution(np.array(event.primal_solution_vector.values))
        if rows is not None:
            lazy_rows = zip(terms(canonical(rows)), rows.lower, rows.upper, strict=True)
            for (columns, coefficients), lower, upper in lazy_rows:
                cut = answer.cuts.add(lower_bound=lower, upper_bound=upper, is_lazy=True)
                cut.linear_expression.ids.extend(columns)
                cut.linear_expression.values.extend(coefficients)
        return answer

    def _outcome(self, result: Any) -> Outcome:
        ending = result.termination
        reason = self._reasons.Name(ending.reason).removeprefix("TERMINATION_REASON_").lower()
        nodes = result.solve_stats.node_count
        if reason == "infeasible":
            return Outcome(None, math.inf, True, reason, nodes)
        if reason not in ("optimal", "feasible", "no_solution_found"):
            raise SolverError(f"it ended with the status {reason} {ending.detail}".strip())
        values = None
        if reason != "no_solution_found":
            values = np.array(result.solutions[0].primal_solution.variable_values.values)
        finished = reason == "optimal"
        limit = self._limits.Name(ending.limit).removeprefix("LIMIT_").lower()
        status = reason if finished else f"{limit} limit"
        return Outcome(values, proven(ending.objective_bounds.dual_bound), finished, status, nodes)
