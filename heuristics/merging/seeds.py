"""The first small regions, grown from single samples in tiles that fit the processor's cache."""

from itertools import pairwise

import numpy as np

from pwacore.graph.components import group
from pwacore.graph.contraction import merge
from pwacore.graph.graph import Graph
from pwacore.graph.lattice import Lattice
from pwacore.regression.summaries import LEVEL, MASS, SLOPE, Axes
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import kernel
from pwacore.solving.budget import Budget

from .boundaries import MergingProblem, Singles, Unsigned
from .refitting import refit
from .rounds import Span, run

_TILE = 4096
_TILES_FOR_PACE = 4
_LOCAL_STEPS = 4  # of reweighting, so that a plane leans little on a jump
_ROUND = 1.5  # how long the first round takes, in times of all seeds
_FULL_LEVELS = np.geomspace(0.03, 1, 5)
# The scatter of a unit square: how firmly a single sample holds on to its slope.
_EXTENT = 1 / 12


def seed(whole: Graph, graph: MergingProblem, levels: Floats, budget: Budget) -> Ints:
    """Labels after merging at `levels`, which leave the dearer mergers to later rounds.

    Such small regions are far worse than a finished fit. So when there will be no time for a round,
    tiles merge at the full penalty; and once the time is up, an unfinished tile is one region.
    """
    members, starts = group(whole.tiles(_TILE))
    position, labels = np.empty_like(members), np.empty_like(members)
    position[members] = np.arange(len(members), dtype=np.int32)
    data = position, graph.neighbours, graph.penalties, *graph.samples, graph.axes
    spans = list(pairwise(np.unique(starts).tolist()))
    began, unfinished = budget.spent, []

    def grow(span: Span) -> None:
        own, first = members[span[0] : span[1]], span[0]
        if len(spans) > 1 and budget.expired:
            labels[own] = first
            return
        pace = (budget.spent - began) / first if first > _TILES_FOR_PACE * _TILE else 0.0
        hurried = budget.remaining < pace * ((1 + _ROUND) * len(members) - first)
        penalties = (_FULL_LEVELS if hurried else levels) * graph.unit
        table, pairs, shared = _single_samples(own, first, *data)
        if not isinstance(whole, Lattice):
            slopes = slice(SLOPE, SLOPE + len(graph.axes))
            table[: -graph.channels, slopes] = _local_planes(own, graph, table.shape[1])[:, slopes]
        rule = penalties, float(penalties[-1]), 1, graph.axes
        labels[own] = first + merge(table, table[:0], graph.channels, pairs, shared, *rule)
        if not hurried:
            unfinished.append(span)

    run(grow, spans, budget)
    if len(spans) > 1 and budget.expired:
        for first, end in unfinished:
            labels[members[first:end]] = first
    return labels


def _local_planes(own: Ints, graph: MergingProblem, row_length: int) -> Floats:
    """The table of each sample with its neighbours, where no axis gives a slope."""
    around = np.c_[own, graph.neighbours[own].astype(np.int32)]
    present = around != own[:, None]
    present[:, 0] = True
    starts = np.r_[0, present.sum(axis=1).cumsum()].astype(np.int32)
    table = np.zeros((len(own) * graph.channels, row_length))
    refit(table, 0, len(own), around[present], starts, *graph.samples, _LOCAL_STEPS, graph.axes)
    return table


@kernel
def _single_samples(
    members: Ints,
    start: int,
    position: Ints,
    neighbours: Unsigned,
    penalties: Singles,
    points: Ints,
    values: Floats,
    weights: Floats,
    axes: Axes,
) -> tuple[Floats, Ints, Floats]:
    """The table, pairs and shared penalties of a tile in which every sample is a region.

    Sample `i` is `members[position[i] − start]`. A slope is the gentler of the two differences, so
    that it never leans on a jump.
    """
    ndim, channels, size = len(axes), values.shape[1], len(members)
    table = np.zeros(((size + 1) * channels, SLOPE + 2 * ndim + ndim * ndim))
    pairs = np.empty((size * neighbours.shape[1] // 2, 2), np.int32)
    shared, count = np.empty(len(pairs)), 0
    for own in range(size):
        i = members[own]
        for channel in range(channels):
            row, value = own * channels + channel, values[i, channel]
            table[row, MASS], table[row, LEVEL] = weights[i], value
            for j in range(ndim):
                table[row, SLOPE + ndim + j] = points[i, j]
                table[row, SLOPE + 2 * ndim + j * ndim + j] = _EXTENT * weights[i]
                if axes[j] >= 0:
                    up = values[neighbours[i, axes[j]], channel] - value
                    down = value - values[neighbours[i, axes[j] ^ 1], channel]
                    table[row, SLOPE + j] = max(min(up, down), min(max(up, down), 0.0))
        for k in range(1, neighbours.shape[1], 2):
            other = position[neighbours[i, k]] - start
            if 0 <= other < own:
                pairs[count, 0], pairs[count, 1], shared[count] = other, own, penalties[i, k]
                count += 1
    return table, pairs[:count], shared[:count]
