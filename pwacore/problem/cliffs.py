"""Spikes and blocks of sentinels, moved to where a heuristic's arithmetic can see the rest."""

from dataclasses import replace

import numpy as np

from pwacore.problem.constraints import Constraints
from pwacore.problem.problem import Problem
from pwacore.problem.units import power_of_two
from pwacore.runtime.arrays import Bools

_CLIFF = 1e5  # in costs of an edge
_STRAIGHT = 0.1  # of a step: the largest curvature with which a steep slope goes on


def without_cliffs(problem: Problem) -> Problem:
    """A problem whose good partitions are good for `problem`; itself, if it has no cliffs.

    The areas that cliffs enclose must be cut out. Each can then be shifted to 0 on its own.
    """
    if not problem.typical_cost or problem.largest_error <= _CLIFF * problem.typical_cost:
        return problem
    lattice, constraints = problem.lattice, problem.constraints or Constraints.none(problem.lattice)
    areas = lattice.components(~_cliffs(problem) | constraints.must_join)
    between = lattice.cut(areas)
    if not between.any():
        return problem
    levels = np.empty((int(areas.max()) + 1, problem.channels))
    levels[areas] = problem.values
    values = problem.values - levels[areas]
    unit = power_of_two(max(float(np.abs(values).max()), problem.typical_cost))
    return replace(
        problem,
        values=values / unit,
        costs=problem.costs / unit,
        big_m=None,
        constraints=replace(constraints, must_cut=constraints.must_cut | between),
    )


def _cliffs(problem: Problem) -> Bools:
    """The edges across which the values jump by far more than a cut costs."""
    lattice, values, found = problem.lattice, problem.values, []
    first = 0
    for ahead, behind in zip(lattice.ahead, lattice.behind, strict=True):
        tails = np.flatnonzero(ahead >= 0)
        heads, costs = ahead[tails], problem.costs[first : first + len(tails)]
        first += len(tails)
        height = np.abs(values[heads] - values[tails]).sum(axis=1)
        weights = np.minimum(problem.weights[tails], problem.weights[heads])
        cliff = height * weights > _CLIFF * np.maximum(costs, problem.typical_cost)
        high = np.flatnonzero(cliff)
        a, b = tails[high], heads[high]
        for beyond, near, far in ((behind[a], a, b), (ahead[b], b, a)):
            curvature = np.abs(values[beyond] - 2 * values[near] + values[far]).sum(axis=1)
            cliff[high] &= (beyond < 0) | (curvature > _STRAIGHT * height[high])
        found.append(cliff)
    return np.concatenate(found)
