"""Endings that no small MILP provokes, from stand-ins for the solvers' own answers."""

import math
from types import SimpleNamespace as Has

import pytest

from pwacore import SolverError
from pwacore.backends.cplex import CplexBackend
from pwacore.backends.gurobi import GurobiBackend
from pwacore.backends.scip import ScipBackend

# Values, bound and whether the search is finished.
PROVED, STOPPED, SALVAGED = ([1.0], 0.5, True), ([1.0], 0.5, False), ([1.0], -math.inf, False)
EMPTY_HANDED, INFEASIBLE = (None, 0.5, False), (None, math.inf, True)


class Variable:
    id = 0


def gurobi(code, solved):
    backend = object.__new__(GurobiBackend)
    backend._model = Has(Status=code, SolCount=int(solved), NodeCount=3.0, ObjBound=0.5)
    backend._vector = Has(X=[1.0])
    return backend, ()


def cplex(code, solved):
    backend = object.__new__(CplexBackend)
    solution = Has(
        get_status=lambda: code,
        get_status_string=lambda: str(code),
        is_primal_feasible=lambda: solved and code != 115,
        get_values=lambda: [1.0],
        progress=Has(get_num_nodes_processed=lambda: 3),
        MIP=Has(get_best_objective=lambda: 0.5),
    )
    backend._model = Has(solution=solution)
    return backend, ()


def mathopt(reason, solved):
    ending = Has(
        reason=Has(name=reason),
        limit=Has(name="TIME"),
        detail="",
        objective_bounds=Has(dual_bound=0.5),
    )
    solutions = [Has(primal_solution=Has(variable_values={Variable(): 1.0}))] * solved
    result = Has(termination=ending, solve_stats=Has(node_count=3), solutions=solutions)
    return object.__new__(ScipBackend), (result,)


def read(solver, code, solved, bounded=True):
    backend, arguments = solver(code, solved)
    backend._bounded = bounded
    outcome = backend._outcome(*arguments)
    values = None if outcome.values is None else outcome.values.tolist()
    return values, outcome.bound, outcome.finished


@pytest.mark.parametrize(
    ("solver", "codes", "expected"),
    [
        (gurobi, [2], PROVED),
        (gurobi, [3, 4], INFEASIBLE),
        (gurobi, [7, 8, 9, 10, 11, 15, 16, 17], STOPPED),
        (gurobi, [7, 8, 9, 11, 16, 17], EMPTY_HANDED),
        (gurobi, [12, 13, 18, 99], SALVAGED),
        (cplex, [101, 102], PROVED),
        (cplex, [103, 119], INFEASIBLE),
        (cplex, [104, 105, 107, 111, 113, 131], STOPPED),
        (cplex, [106, 108, 112, 114, 132], EMPTY_HANDED),
        (cplex, [109, 115, 116], SALVAGED),
        (mathopt, ["OPTIMAL"], PROVED),
        (mathopt, ["INFEASIBLE", "INFEASIBLE_OR_UNBOUNDED"], INFEASIBLE),
        (mathopt, ["FEASIBLE"], STOPPED),
        (mathopt, ["NO_SOLUTION_FOUND"], EMPTY_HANDED),
        (mathopt, ["IMPRECISE"], SALVAGED),
    ],
)
def test_a_solution_is_kept_and_only_a_sound_bound(solver, codes, expected):
    for code in codes:
        assert read(solver, code, expected[0] is not None) == expected


@pytest.mark.parametrize(
    ("solver", "codes"),
    [
        (gurobi, [1, 4, 5, 6, 12, 13, 19]),
        (cplex, [110, 117, 118, 119, 133]),
        (mathopt, ["UNBOUNDED", "INFEASIBLE_OR_UNBOUNDED", "IMPRECISE", "NUMERICAL_ERROR"]),
    ],
)
def test_a_failure_without_a_solution_is_an_error(solver, codes):
    for code in codes:
        with pytest.raises(SolverError, match="ended with the status"):
            read(solver, code, solved=False, bounded=False)
