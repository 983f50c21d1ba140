"""What cuts cost: the default penalty, the cost of each edge, and the check of a user's big M."""

import numpy as np

from pwacore.graph.graph import Graph
from pwacore.graph.lattice import Lattice, as_lattice
from pwacore.noise.images import choose_penalty
from pwacore.noise.points import point_penalty
from pwacore.noise.signals import signal_penalty
from pwacore.problem.penalties import LinePenalty
from pwacore.problem.problem import Problem
from pwacore.problem.units import Units
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError


def second_differences(lattice: Lattice, values: Floats) -> Floats:
    """`(triples, channels)`."""
    first, middle, last = lattice.triples[0].T
    return np.asarray(values[first] - 2 * values[middle] + values[last])


def default_penalty(graph: Graph, values: Floats, weights: Floats, units: Units) -> float:
    """In the user's units, from `values` in the problem's."""
    if graph.ndim == 1:
        order = np.argsort(graph.points[:, 0], kind="stable")
        uncentred = values[order] + units.centre / units.value
        penalty = signal_penalty(graph.points[order, 0].astype(float), uncentred, weights[order])
    elif isinstance(graph, Lattice):
        penalty = choose_penalty(graph, values, weights)
    else:
        penalty = point_penalty(graph.points, graph.n_edges, values, weights)
    if not np.isfinite(penalty * units.value):
        raise InputError("the range of y is too large to choose a penalty; mask its extreme values")
    return penalty * units.value


def edge_costs(graph: Graph, values: Floats, penalty: float | LinePenalty, units: Units) -> Floats:
    """In the problem's units, like `values`."""
    if not isinstance(penalty, LinePenalty):
        return np.full(graph.n_edges, penalty / units.value / units.weight)
    lattice = as_lattice(graph, "a LinePenalty")
    line_of_edge = lattice.line_of_edges
    peaks = np.full(len(lattice.lines[1]) - 1, penalty.floor / units.value)
    curvatures = np.abs(second_differences(lattice, values)).sum(axis=1)
    np.maximum.at(peaks, line_of_edge[lattice.triples[1][:, 0]], curvatures)
    return np.asarray(penalty.xi / 2 * peaks[line_of_edge] / units.weight)


def check_big_m(problem: Problem, units: Units) -> None:
    if problem.big_m is None:
        return
    lattice = as_lattice(problem.graph, "big_m")
    twice_range = 2 * float(np.ptp(problem.values, axis=0).max())
    curvatures = np.abs(second_differences(lattice, problem.values)).max(axis=1)
    valid = float((curvatures + problem.radius[lattice.triples[0]] @ [1, 2, 1]).max(initial=0))
    if problem.big_m < min(twice_range, valid) * (1 - 1e-12):
        raise InputError(
            f"big_m={problem.big_m * units.value:g} could cut off the optimum: use at least "
            f"{min(twice_range, valid) * units.value:g}, or None to derive a valid one"
        )
