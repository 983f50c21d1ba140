"""Moving a set of samples to another region, valued exactly by refitting the regions touched."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pwacore.graph.components import group
from pwacore.problem.problem import Fit, Problem
from pwacore.regression.planes import plane_basis
from pwacore.regression.simplex import least_absolute
from pwacore.regression.straight import local_neighbours, straight_basis
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel

_CACHE_SIZE = 1 << 17
_LARGEST_REGION = 12_000  # refitting more for the sake of one move does not pay


class AnnealingProblem(NamedTuple):
    """The problem, as the kernels need it."""

    neighbours: Ints
    edge_costs: Floats
    """The cost of the edge to each of `neighbours`: +inf if it must be joined, −inf if cut."""
    points: Floats
    flatness: float
    values: Floats
    weights: Floats
    keys: NDArray[np.int64]
    """Random numbers, whose exclusive or identifies a set of samples."""
    planar: bool


class Partition(NamedTuple):
    """A region's label is one of its own samples, so labels never run out or collide."""

    labels: Ints
    region_errors: Floats
    errors: Floats
    """Of each sample."""


class AnnealingScratch(NamedTuple):
    """What each thread needs of its own. `known_…` is a cache of the errors of regions."""

    members: Ints
    slot: Ints
    visited: Bools
    known_keys: NDArray[np.int64]
    known_errors: Floats
    random: NDArray[np.int64]
    """One entry: the state of the random numbers."""


def tables_of(problem: Problem) -> AnnealingProblem:
    graph = problem.graph
    keys = np.random.default_rng(0).integers(1, 1 << 62, graph.size)
    costs = problem.costs
    if (constraints := problem.constraints) is not None:
        costs = np.select([constraints.must_join, constraints.must_cut], [np.inf, -np.inf], costs)
    costs = np.append(costs, 0.0)[graph.incident]
    data = graph.points, graph.flatness, problem.values, problem.weights
    return AnnealingProblem(graph.neighbours, costs, *data, keys, problem.planar)


def partition_of(problem: Problem, fit: Fit) -> Partition:
    members, starts = group(fit.labels)
    labels, errors = members[starts[fit.labels]], problem.errors(fit.fitted)
    return Partition(labels, np.asarray(np.bincount(labels, errors, len(labels)), float), errors)


def new_scratch(size: int, seed: int) -> AnnealingScratch:
    return AnnealingScratch(
        np.empty(size, np.int32),
        np.full(size, -1, np.int32),
        np.zeros(size, np.bool_),
        np.zeros(_CACHE_SIZE, np.int64),
        np.zeros(_CACHE_SIZE),
        np.random.default_rng(seed).integers(1 << 62, size=1),
    )


@kernel
def try_move(
    graph: AnnealingProblem,
    state: Partition,
    scratch: AnnealingScratch,
    moved: Ints,
    target: int,
    allowed: float,
) -> float:
    """Give `moved`, all of one region, the label `target`, if that costs less than `allowed`.

    A target that is no label makes a new region. Returns the change of the objective, or infinity
    if the move was not made. The errors of the regions that result are recomputed.
    """
    labels, neighbours = state.labels, graph.neighbours
    source = labels[moved[0]] + 0  # as wide as `target`
    for i in moved:
        labels[i] = -1
    change = relief = 0.0
    for i in moved:
        relief += state.errors[i]
        for k in range(neighbours.shape[1]):
            other = neighbours[i, k]
            if other >= 0 and labels[other] == source:
                change += graph.edge_costs[i, k]
                relief += state.errors[other]
            elif other >= 0 and labels[other] == target:
                change -= graph.edge_costs[i, k]
    for i in moved:
        labels[i] = target
    # The target's error cannot fall. The source's seldom falls by more than twice what it sheds.
    relief = min(2 * relief, state.region_errors[source])
    keep = len(moved) > 0  # true, but no literal: numba would compile `_refit` for each
    if change - relief < allowed:
        old = state.region_errors[target] if target < len(labels) else 0.0
        change += _refit(graph, state, scratch, moved, target, not keep) - old
    if change - relief < allowed:
        change += (
            _refit(graph, state, scratch, moved, source, not keep) - state.region_errors[source]
        )
        if change < allowed:
            # Negative labels keep the new names apart from the old until both sides are done.
            _refit(graph, state, scratch, moved, target, keep)
            _refit(graph, state, scratch, moved, source, keep)
            for i in range(len(labels)):
                labels[i] = max(labels[i], -2 - labels[i])
            return float(change)
    for i in moved:
        labels[i] = source
    return np.inf


@kernel
def _refit(
    graph: AnnealingProblem,
    state: Partition,
    scratch: AnnealingScratch,
    moved: Ints,
    label: int,
    keep: bool,
) -> float:
    """The error of the connected parts of `label` that hold or touch `moved`."""
    labels, neighbours = state.labels, graph.neighbours
    members, visited = scratch.members, scratch.visited
    total, end = 0.0, 0
    for i in moved:
        for column in range(-1, neighbours.shape[1]):
            seed = neighbours[i, column] if column >= 0 else i
            if seed < 0 or labels[seed] != label or visited[seed]:
                continue
            first = done = end
            members[end], visited[seed], key = seed, True, 0
            end += 1
            while done < end <= first + _LARGEST_REGION:
                at = members[done]
                done += 1
                key ^= graph.keys[at]
                for k in range(neighbours.shape[1]):
                    other = neighbours[at, k]
                    if other >= 0 and labels[other] == label and not visited[other]:
                        members[end], visited[other] = other, True
                        end += 1
            place = key % _CACHE_SIZE
            if done < end:
                total = np.inf
            elif keep or scratch.known_keys[place] != key:
                scratch.known_keys[place] = key
                scratch.known_errors[place] = _error(
                    graph, state, scratch, members[first:end], keep
                )
            total += scratch.known_errors[place]
            if keep:
                state.region_errors[seed] = scratch.known_errors[place]
                for k in range(first, end):
                    labels[members[k]] = -2 - seed
    for k in range(end):
        visited[members[k]] = False
    return total


@kernel
def _error(
    graph: AnnealingProblem, state: Partition, scratch: AnnealingScratch, own: Ints, keep: bool
) -> float:
    """The least error of one region. With `keep`, that of each sample is stored."""
    size = len(own)
    if graph.planar:
        basis, loose = plane_basis(own, graph.points, graph.flatness), np.zeros(size, np.bool_)
    else:
        basis, loose = straight_basis(local_neighbours(own, graph.neighbours, scratch.slot))
    residual, weights, hint = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        weights[i], hint[i] = graph.weights[own[i]], state.errors[own[i]]
        if keep:
            state.errors[own[i]] = 0.0
    total, channels = 0.0, graph.values.shape[1]
    for channel in range(channels if len(basis) else 0):
        for i in range(size):
            residual[i] = 0.0 if loose[i] else graph.values[own[i], channel]
        table = basis if channel == channels - 1 else basis.copy()
        least_absolute(table, residual, weights, hint, np.zeros(1, np.bool_))
        for i in range(size):
            total += weights[i] * abs(residual[i])
            if keep:
                state.errors[own[i]] += weights[i] * abs(residual[i])
    return total
