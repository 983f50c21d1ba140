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
    graph, constraints = problem.graph, problem.constraints or Constraints.none(problem.graph)
    areas = graph.components(~_cliffs(problem) | constraints.must_join)
    between = graph.cut(areas)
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
    graph, values = problem.graph, problem.values
    heights = np.abs(values[graph.heads] - values[graph.tails]).sum(axis=1)
    weights = np.minimum(problem.weights[graph.tails], problem.weights[graph.heads])
    high = heights * weights > _CLIFF * np.maximum(problem.costs, problem.typical_cost)
    if not high.any():
        return np.asarray(high)
    # An edge is part of a steep slope if at least half of the dependencies through it are straight.
    near = high[graph.dependencies.edges].any(axis=1)
    samples, factors, edges = (part[near] for part in graph.dependencies)
    curvatures = np.abs((factors[..., None] * values[samples]).sum(axis=1)).sum(axis=1)
    straight = edges[curvatures[:, None] <= _STRAIGHT * heights[edges]]
    votes, voters = (np.bincount(some.ravel(), minlength=len(high)) for some in (straight, edges))
    return np.asarray(high & (2 * votes < np.maximum(voters, 1)))
