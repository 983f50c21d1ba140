"""The base of the solvers that come with OR-Tools, through MathOpt's public interface.

The model is built as a protocol buffer: the modelling layer costs a Python object per coefficient.
"""

import dataclasses
import datetime
import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from pwacore.milp.rows import Milp, Rows
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import SolverError
from pwacore.solving.backend import Backend, Controls, Feature, Limits, Monitor, Option, Outcome

from .common import bounded_below, canonical, failed, proven, refused, terms

_LONGEST_SECONDS = 1e9


class MathOptBackend(Backend):
    """A solver behind MathOpt. Every solve starts afresh from the model and the rows so far."""

    requires = ("ortools",)
    install_hint = "pip install ortools"
    isolated = True
    solver_type: ClassVar[str]
    group: ClassVar[str]
    """The solver's own part of a `SolveParameters`."""
    reads_log: ClassVar[bool] = False

    def __init__(self) -> None:
        from ortools.math_opt import model_pb2
        from ortools.math_opt.python import mathopt

        self._api = mathopt
        self.tight = False
        self._proto = model_pb2.ModelProto()
        self._start: Floats | None = None
        self._controls = Controls()
        self._own = mathopt.SolveParameters()

    @abstractmethod
    def configure(self, parameters: Any, limits: Limits, lazy: bool) -> None:
        """Fill in the solver's own part of a `SolveParameters`."""

    @abstractmethod
    def set_option(self, parameters: Any, name: str, value: Option) -> None:
        """Put a user's option into a `SolveParameters`, or raise `SolverError` with the cause."""

    def read_log(self, line: str) -> None:
        """See a line of the log, if `reads_log`."""

    def set_controls(self, controls: Controls) -> None:
        self._controls = controls
        for name, value in controls.options.items():
            try:
                self.set_option(self._own, name, value)
            except SolverError as error:
                raise refused(self.name, name, value, error) from None

    def try_out(self, parameters: Any) -> None:
        """Raise `SolverError` if the solver refuses these parameters. Only a solve shows that."""
        model = self._api.Model()
        model.add_binary_variable()
        self._run(model, params=parameters)

    def load(self, milp: Milp) -> None:
        self._linear = not milp.integer.any()
        self.tight, self._bounded = milp.tight, bounded_below(milp)
        variables = self._proto.variables
        variables.ids.extend(range(len(milp.cost)))
        variables.lower_bounds.extend(milp.lower.tolist())
        variables.upper_bounds.extend(milp.upper.tolist())
        variables.integers.extend(milp.integer.tolist())
        paid = np.flatnonzero(milp.cost)
        self._proto.objective.linear_coefficients.ids.extend(paid.tolist())
        self._proto.objective.linear_coefficients.values.extend(milp.cost[paid].tolist())
        self.add_cuts(milp.rows)

    def add_cuts(self, rows: Rows) -> None:
        constraints, matrix = self._proto.linear_constraints, self._proto.linear_constraint_matrix
        first = len(constraints.ids)
        constraints.ids.extend(range(first, first + len(rows)))
        constraints.lower_bounds.extend(rows.lower.tolist())
        constraints.upper_bounds.extend(rows.upper.tolist())
        entries = canonical(rows).tocoo()
        matrix.row_ids.extend((entries.row + first).tolist())
        matrix.column_ids.extend(entries.col.tolist())
        matrix.coefficients.extend(entries.data.tolist())

    def warm_start(self, values: Floats) -> None:
        self._start = values

    def solve(self, limits: Limits, monitor: Monitor) -> Outcome:
        api = self._api
        model = api.Model.from_model_proto(self._proto)
        self._variables = [model.get_variable(column) for column in self._proto.variables.ids]
        lazy = Feature.LAZY_ROWS in self.features and monitor.wants_solutions
        parameters = api.SolveParameters(
            relative_gap_tolerance=0.0,
            absolute_gap_tolerance=limits.absolute_gap,
            random_seed=self._controls.seed,
        )
        if limits.seconds < _LONGEST_SECONDS:
            parameters.time_limit = datetime.timedelta(seconds=limits.seconds)
        self.configure(parameters, limits, lazy)
        getattr(parameters, self.group).MergeFrom(getattr(self._own, self.group))
        hints = []
        if self._start is not None:
            start = zip(self._variables, self._start.tolist(), strict=True)
            hints.append(api.SolutionHint(dict(start)))
        logging = self.reads_log or self._controls.log
        result = self._run(
            model,
            params=parameters,
            model_params=api.ModelSolveParameters(solution_hints=hints),
            callback_reg=self._registration() if lazy else None,
            cb=(lambda event: self._answer(event, monitor)) if lazy else None,
            msg_cb=(lambda lines: self._take_log(lines, monitor)) if logging else None,
        )
        outcome = self._outcome(result)
        if self._linear and outcome.finished and result.has_dual_feasible_solution():
            return dataclasses.replace(outcome, duals=_vector(result.dual_values()))
        return outcome

    def _run(self, model: Any, **arguments: Any) -> Any:
        try:
            return self._api.solve(model, self._api.SolverType[self.solver_type], **arguments)
        except Exception as error:
            # OR-Tools can fail while it translates a refusal, and then hides the cause.
            if type(error.__context__).__name__ == "StatusNotOk":
                raise SolverError(str(error.__context__)) from None
            raise

    def _take_log(self, lines: Sequence[str], monitor: Monitor) -> None:
        for line in lines:
            self.read_log(line)
            if self._controls.log:
                monitor.log(line)

    def _registration(self) -> Any:
        api = self._api
        return api.CallbackRegistration(
            events={api.Event.MIP_SOLUTION, api.Event.MIP_NODE},
            # Nodes are visited only for their bound, so no value is asked for.
            mip_node_filter=api.VariableFilter(filtered_items=()),
            add_lazy_constraints=True,
        )

    def _answer(self, event: Any, monitor: Monitor) -> Any:
        answer = self._api.CallbackResult()
        if event.event == self._api.Event.MIP_NODE:
            # While the second node is explored its sibling is open, so the bound is the root's.
            if event.mip_stats.explored_nodes > 1:
                monitor.leave_root()
            if event.mip_stats.HasField("dual_bound"):
                monitor.bound(proven(event.mip_stats.dual_bound))
            return answer
        rows = monitor.solution(_vector(event.solution))
        if rows is not None:
            lazy_rows = zip(terms(canonical(rows)), rows.lower, rows.upper, strict=True)
            for (columns, coefficients), lower, upper in lazy_rows:
                row = {self._variables[c]: a for c, a in zip(columns, coefficients, strict=True)}
                cut = self._api.GeneratedConstraint(row, lower, upper, is_lazy=True)
                answer.generated_constraints.append(cut)
        return answer

    def _outcome(self, result: Any) -> Outcome:
        ending, nodes = result.termination, result.solve_stats.node_count
        reason = ending.reason.name.lower()
        if reason == "infeasible" or (reason == "infeasible_or_unbounded" and self._bounded):
            return Outcome(None, math.inf, True, reason, nodes)
        values = None
        if reason in ("optimal", "feasible", "imprecise") and result.solutions:
            found = result.solutions[0].primal_solution
            values = None if found is None else _vector(found.variable_values)
        if reason not in ("optimal", "feasible", "no_solution_found"):
            return failed(f"{reason} {ending.detail}".strip(), values)
        finished = reason == "optimal"
        status = reason if finished else f"{ending.limit.name.lower()} limit"
        return Outcome(values, proven(ending.objective_bounds.dual_bound), finished, status, nodes)


def _vector(by_variable: dict[Any, float]) -> Floats:
    values = np.zeros(len(by_variable))
    values[[variable.id for variable in by_variable]] = list(by_variable.values())
    return values
