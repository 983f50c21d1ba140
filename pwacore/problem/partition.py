"""The best fit of a given partition: the linear programme for `w`, solved region by region."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

from pwacore.problem.arrays import Bools, Floats, Ints
from pwacore.problem.jit import kernel
from pwacore.problem.lattice import components, group
from pwacore.problem.planes import plane_basis, plane_coefficients, subtract_plane
from pwacore.problem.problem import Fit, Problem
from pwacore.problem.regression import least_absolute
from pwacore.problem.straight import count_straight, largest_bend, local_neighbours, straight_basis

_Value = TypeVar("_Value")


class Workers(Protocol):
    """Threads to run kernels on, and the flag that stops them."""

    threads: int
    stop: Bools

    def map(self, function: Callable[[Ints], _Value], items: Iterable[Ints]) -> list[_Value]: ...


def fit_partition(problem: Problem, labels: Ints, workers: Workers | None = None) -> Fit:
    """The best fit with these labels, which are first split into connected regions.

    If the workers are stopped the fit is still feasible, but may not be the best.
    """
    labels = problem.lattice.connect(labels)
    return problem.evaluate(labels, fit_regions(problem, labels, workers)[0])


def fit_regions(
    problem: Problem, labels: Ints, workers: Workers | None = None
) -> tuple[Floats, Floats]:
    """The fitted values, and for each label a lower bound on the error of any fit of it."""
    members, starts = group(labels)
    fitted, bounds = np.empty_like(problem.values), np.zeros(len(starts) - 1)
    stop = np.zeros(1, np.bool_) if workers is None else workers.stop
    data = members, starts, problem.lattice.points, problem.values, problem.weights, fitted, bounds
    neighbours = None if problem.planar else problem.lattice.neighbours

    def fit_some(regions: Ints) -> None:
        _fit_planes(regions, *data, stop)
        if neighbours is not None:
            _relax_planes(regions, members, starts, neighbours, *data[3:], stop)

    largest_first = np.argsort(-np.diff(starts), kind="stable").astype(np.int32)
    if workers is None:
        fit_some(largest_first)
    else:
        count = min(4 * workers.threads, len(labels) // 5000 + 1)
        workers.map(fit_some, [largest_first[k::count].copy() for k in range(count)])
    return fitted, bounds


def fit_planes(problem: Problem, fit: Fit) -> Floats:
    """`(regions, 1 + ndim, channels)`. Under the line model, each region's best plane."""
    fitted = (
        fit.fitted if problem.planar else fit_regions(replace(problem, planar=True), fit.labels)[0]
    )
    return plane_coefficients(problem.lattice.points, fit.labels, fitted)


def combine(problem: Problem, first: Fit, second: Fit) -> Fit:
    """The better of two fits, chosen separately on each area that both of them cut out."""
    lattice = problem.lattice
    cut_first, cut_second = lattice.cut(first.labels), lattice.cut(second.labels)
    area = components(lattice.size, lattice.tails, lattice.heads, ~(cut_first & cut_second))
    gain = np.bincount(area, problem.errors(first.fitted) - problem.errors(second.fitted))
    saved = problem.costs * (cut_first.astype(np.float64) - cut_second)
    gain += np.bincount(area[lattice.tails], saved, len(gain))
    switch = gain[area] > 0
    labels = lattice.connect(np.where(switch, second.labels + lattice.size, first.labels))
    return problem.evaluate(labels, np.where(switch[:, None], second.fitted, first.fitted))


@kernel
def _fit_planes(
    regions: Ints,
    members: Ints,
    starts: Ints,
    points: Ints,
    values: Floats,
    weights: Floats,
    fitted: Floats,
    bounds: Floats,
    stop: Bools,
) -> None:
    for region in regions:
        own = members[starts[region] : starts[region + 1]]
        basis = plane_basis(own, points)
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
            # A badly conditioned basis would show as a bend; the plane then stays.
            if largest_bend(local, new) <= 1e-10 * size:
                bounds[region] += bound if complete else 0.0
                if gain > 0:
                    for i in range(len(own)):
                        fitted[own[i], channel] = new[i]
