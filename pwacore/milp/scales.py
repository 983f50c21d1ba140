"""The units of a MILP, and the range of numbers with which a solver can be trusted."""

import numpy as np

from pwacore.milp.rows import Rows
from pwacore.problem.problem import Fit, Problem
from pwacore.problem.units import power_of_two
from pwacore.runtime.arrays import Bools

LARGEST = 1e6
"""Of any factor or side. Solvers work to 1e-9, and prove false bounds as the two ranges meet."""
LEAST_RADIUS = 1e-5
"""In units. A smaller one would be lost in a solver's tolerances."""


def value_unit(problem: Problem, around: Fit) -> float:
    """A difference of values that matters: about a penalty, but within the data's variation."""
    graph = problem.graph
    steps = np.abs(problem.values[graph.tails] - problem.values[graph.heads])
    if not steps.any():
        return 1.0
    cost = min(float(problem.costs.mean()), 100 * problem.typical_cost)
    penalty = cost / float(np.median(problem.weights))
    least = min(0.01 * float(np.median(steps[steps > 0])), 100 * penalty or np.inf)
    # Constraints can force errors that dwarf any penalty.
    forced = 1e-3 * problem.errors(around.fitted).sum() / problem.weights.sum()
    return power_of_two(float(np.clip(penalty, max(least, forced), steps.max())) / 2**0.5)


def trusted(rows: Rows) -> Bools:
    """Which rows keep to `LARGEST`."""
    large = rows.matrix.copy()
    large.data = 1.0 * ~(np.abs(large.data) <= LARGEST)
    sides = np.abs(np.nan_to_num([rows.lower, rows.upper], nan=np.inf, posinf=0, neginf=0))
    return np.asarray((large.sum(axis=1) == 0) & (sides <= LARGEST).all(axis=0))
