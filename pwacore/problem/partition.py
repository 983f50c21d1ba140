"""The best fit of a given partition: the linear programme for `w`, solved region by region."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

from pwacore.graph.components import group
from pwacore.problem.coefficients import plane_coefficients
from pwacore.problem.problem import Fit, Problem
from pwacore.regression.planes import plane_basis, subtract_plane
from pwacore.regression.simplex import least_absolute
from pwacore.regression.straight import (
    count_straight,
    largest_curvature,
    local_neighbours,
    straight_basis,
)
from pwacore.runtime.arrays import EPSILON, Bools, Floats, Ints
from pwacore.runtime.jit import kernel

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")

_STEEP = 1e6  # an error of this many cheapest cuts: its rounding begins to count
_LAYER = 2.0**-20  # of a region's largest value: what is less is not safe from its rounding
_IMMOVABLE = 1e9  # a factor on the weight of a sample that is too large to show a residual


class Threads(Protocol):
    """Threads to run kernels on, and the flag that stops them."""

    threads: int
    stop: Bools

    @property
    def expired(self) -> bool: ...

    def map(self, function: Callable[[_Item], _Value], items: Iterable[_Item]) -> list[_Value]: ...


def fit_partition(problem: Problem, labels: Ints, workers: Threads | None = None) -> Fit:
    """The best fit with these labels, which are first made into `problem.regions`.

    If the workers are stopped the fit is still feasible, but may not be the best.
    """
    labels = problem.regions(labels)
    return problem.evaluate(labels, fit_regions(problem, labels, workers)[0])


def fit_regions(
    problem: Problem, labels: Ints, workers: Threads | None = None
) -> tuple[Floats, Floats]:
    """The fitted values, and for each label a lower bound on the error of any fit of it."""
    groups = group(labels)
    if problem.largest_error > _STEEP * problem.least_cost:
        return _fit_at_own_scales(problem, labels, groups, workers)
    fitted, bounds = _regress(problem, groups, workers)
    return fitted, np.maximum(bounds - 8 * EPSILON * problem.largest_error * np.diff(groups[1]), 0)


def _fit_at_own_scales(
    problem: Problem, labels: Ints, groups: tuple[Ints, Ints], workers: Threads | None
) -> tuple[Floats, Floats]:
    """`fit_regions` for values so far apart that the rounding of one would swamp another.

    Subtracting a plane changes no residual. So each region is first shifted by its value nearest
    to 0. A spike, or a row of sentinels, can still share a plane with a row of small values. Such a
    top layer is an exact plane by itself, and is taken off before the rest is fitted.
    """
    members, starts = groups

    def largest(values: Floats) -> Floats:
        return np.maximum.reduceat(values[members], starts[:-1])

    values, weights = problem.values, problem.weights
    rest = values - np.clip(0.0, -largest(-values), largest(values))[labels]
    peeled, ones = np.zeros(len(starts) - 1, np.bool_), np.ones_like(weights)
    steep = np.ones((len(peeled), problem.channels), np.bool_)
    while True:
        top = largest(np.abs(rest))
        steep &= top * largest(weights)[:, None] > _STEEP * problem.least_cost
        if not steep.any():
            break
        layer = np.where(steep[labels] & (np.abs(rest) > _LAYER * top[labels]), rest, 0.0)
        flat = replace(problem, values=layer, weights=ones)
        plane = _regress(flat, groups, workers, np.asarray(steep.any(axis=1)))[0]
        steep &= largest(np.abs(plane - layer)) <= 32 * EPSILON * top
        rest = np.where(steep[labels], rest - layer, rest)
        peeled |= steep.any(axis=1)
    blind = (EPSILON * np.abs(values) > _LAYER * top[labels]).any(axis=1) & peeled[labels]
    heavier = np.where(blind, _IMMOVABLE * largest(weights)[labels], weights)
    fitted, bounds = _regress(replace(problem, values=rest, weights=heavier), groups, workers)
    residuals = rest - fitted
    residuals[np.abs(residuals) <= 4 * EPSILON * top[labels]] = 0
    bounds -= 8 * EPSILON * top.sum(axis=1) * np.bincount(labels, weights)
    return values - residuals, np.where(peeled, 0.0, np.maximum(bounds, 0))


def _regress(
    problem: Problem, groups: tuple[Ints, Ints], workers: Threads | None, only: Bools | None = None
) -> tuple[Floats, Floats]:
    """Fitted values and bounds, in plain floating point. `only` chooses among the regions."""
    members, starts = groups
    fitted, bounds = problem.values.copy(), np.zeros(len(starts) - 1)
    stop = np.zeros(1, np.bool_) if workers is None else workers.stop
    graph, data = problem.graph, (problem.values, problem.weights, fitted, bounds, stop)
    neighbours = None if problem.planar else graph.neighbours

    def fit_some(regions: Ints) -> None:
        _fit_planes(regions, members, starts, graph.points, graph.flatness, *data)
        if neighbours is not None:
            _relax_planes(regions, members, starts, neighbours, *data)

    largest_first = np.argsort(-np.diff(starts), kind="stable").astype(np.int32)
    if only is not None:
        largest_first = largest_first[only[largest_first]]
    if workers is None:
        fit_some(largest_first)
    else:
        count = min(4 * workers.threads, len(members) // 5000 + 1)
        workers.map(fit_some, [largest_first[k::count].copy() for k in range(count)])
    return fitted, bounds


def fit_planes(problem: Problem, fit: Fit) -> Floats:
    """`(regions, 1 + ndim, channels)`. Under the line model, each region's best plane."""
    fitted = (
        fit.fitted if problem.planar else fit_regions(replace(problem, planar=True), fit.labels)[0]
    )
    return plane_coefficients(problem.graph.points, fit.labels, fitted, problem.graph.flatness)


def combine(problem: Problem, first: Fit, second: Fit) -> Fit:
    """The better of two fits, chosen separately on each area that both of them cut out.

    That keeps to `must_cut` and `must_join` if both do. If it breaks a row, one is taken whole.
    """
    graph = problem.graph
    cut_first, cut_second = graph.cut(first.labels), graph.cut(second.labels)
    area = graph.components(~(cut_first & cut_second))
    gain = np.bincount(area, problem.errors(first.fitted) - problem.errors(second.fitted))
    saved = problem.costs * (cut_first.astype(np.float64) - cut_second)
    gain += np.bincount(area[graph.tails], saved, len(gain))
    switch = gain[area] > 0
    labels = graph.connect(np.where(switch, second.labels + graph.size, first.labels))
    mixed = problem.evaluate(labels, np.where(switch[:, None], second.fitted, first.fitted))
    if mixed.objective < np.inf:
        return mixed
    return min(mixed, first, second, key=lambda fit: fit.objective)


@kernel
def _fit_planes(
    regions: Ints,
    members: Ints,
    starts: Ints,
    points: Floats,
    flatness: float,
    values: Floats,
    weights: Floats,
    fitted: Floats,
    bounds: Floats,
    stop: Bools,
) -> None:
    for region in regions:
        own = members[starts[region] : starts[region + 1]]
        basis = plane_basis(own, points, flatness)
        residual, own_weights = np.empty(len(own)), np.empty(len(own))
        for channel in range(values.shape[1]):
            for i in range(len(own)):
                free = len(own) == len(basis)
                residual[i] = 0.0 if free else values[own[i], channel]
                own_weights[i] = weights[own[i]]
            if len(own) > len(basis):
                bounds[region] += subtract_plane(basis, residual, own_weights, stop)
            for i in range(len(own)):
                fitted[own[i], channel] = values[own[i], channel] - residual[i]


@kernel
def _relax_planes(
    regions: Ints,
    members: Ints,
    starts: Ints,
    neighbours: Ints,
    values: Floats,
    weights: Floats,
    fitted: Floats,
    bounds: Floats,
    stop: Bools,
) -> None:
    """Turn the best planes in `fitted` into the best fits of the line model."""
    slot = np.full(len(values), -1, np.int32)
    for region in regions:
        bounds[region] = 0.0
        if stop[0]:
            continue
        own = members[starts[region] : starts[region + 1]]
        local = local_neighbours(own, neighbours, slot)
        basis, loose = straight_basis(local)
        complete = len(basis) == count_straight(local)
        residual, own_weights, new = np.empty(len(own)), np.empty(len(own)), np.empty(len(own))
        for channel in range(values.shape[1]):
            size = 0.0
            for i in range(len(own)):
                residual[i] = 0.0 if loose[i] else values[own[i], channel] - fitted[own[i], channel]
                own_weights[i] = weights[own[i]]
                size = max(size, abs(values[own[i], channel]))
            bound = least_absolute(basis.copy(), residual, own_weights, np.abs(residual), stop)
            gain = 0.0
            for i in range(len(own)):
                new[i] = values[own[i], channel] - residual[i]
                old = values[own[i], channel] - fitted[own[i], channel]
                gain += own_weights[i] * (abs(old) - abs(residual[i]))
            # A badly conditioned basis would show as a curvature; the plane then stays.
            if largest_curvature(local, new) <= 1e-10 * size:
                bounds[region] += bound if complete else 0.0
                if gain > 0:
                    for i in range(len(own)):
                        fitted[own[i], channel] = new[i]
