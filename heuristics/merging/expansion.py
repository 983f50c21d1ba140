"""The local search for large inputs: expansion moves, and then mergers."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pwacore.graph.components import group
from pwacore.graph.mincut import cut_workspace
from pwacore.problem.moves import MoveProblem, MoveScratch, Proposals, expand
from pwacore.problem.partition import combine, fit_partition, fit_planes
from pwacore.problem.problem import Fit, Problem
from pwacore.regression.summaries import LEVEL, SLOPE, row_length
from pwacore.runtime.arrays import Floats, Ints
from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import LARGE

from . import boundaries
from .ordered import InScanOrder
from .refitting import refit
from .rounds import State

_REGION_REACH = 16  # samples beyond its boundary that a region may take in one move
_SIDES = (3, 4, 6, 9, 14, 22, 34, 48)  # of the squares that new planes are fitted to, in an image
_COVER = 3.0  # how often the squares that are drawn of each side cover the input in a round
_MOST_SQUARES = 0.03  # of one side, for each sample: the smallest squares seldom gain
_PROMISING = 0.23  # of the penalty of its boundary: what a square must look like saving
_WARIER = 0.35  # that rises with this power of the side, since large cuts are slow
_SQUARE_REACH = 0.7  # of its side
_MOST_SEEDS = 6  # along a side of a square; the plane needs no more, and the window fills in
_SHARE_FOR_MOVES = 0.8  # of the time; the rest is for the polish
_REFIT_STEPS = 4
_MERGING_LEVELS = np.geomspace(0.3, 3, 6)
_JOINED = 1e6  # typical costs


class _Planes(NamedTuple):
    table: Floats
    seeds: Ints
    sizes: Ints
    reach: Ints


class Expansion(InScanOrder):
    """Offer each region's plane to its surroundings, and new planes where the cost is high."""

    @staticmethod
    def suits(problem: Problem) -> bool:
        return problem.graph.size > LARGE

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        problem = self.ordered
        graph, costs = problem.graph, problem.costs
        self._merging = boundaries.MergingProblem(problem)
        movable = np.ones(graph.size, np.bool_)
        if (constraints := problem.constraints) is not None:
            costs = np.where(constraints.must_join, _JOINED * self._merging.unit, costs)
            for ends in (graph.tails, graph.heads):  # a cut cannot keep two samples apart
                movable[ends[constraints.must_cut]] = False
        penalties = np.append(costs, 0.0)[graph.incident]
        self._tables = MoveProblem(graph.neighbours, penalties, movable, *self._merging.samples)
        self._random = np.random.default_rng(0)

    def propose_in_order(self, best: Fit | None, budget: Budget) -> Ints:
        problem, size = self.ordered, self.ordered.graph.size
        best = best or problem.trivial_fit()
        labels, errors = best.labels.astype(np.int32), problem.errors(best.fitted)
        proposals, regions = self._proposals(best, errors), int(labels.max()) + 1
        shuffle = self._random.permutation
        order = np.r_[shuffle(regions), regions + shuffle(len(proposals.reach) - regions)]
        scratch = MoveScratch.of(self._tables)
        first = proposals.seeds[proposals.starts[order]]
        last = proposals.seeds[proposals.starts[order + 1] - 1]

        share = budget.share(_SHARE_FOR_MOVES * budget.remaining)

        def move(slab: tuple[int, int]) -> None:
            own = order[(first < slab[1]) & (last >= slab[0])].astype(np.int32)
            state = labels, errors, scratch, cut_workspace(size), share.stop
            expand(self._tables, proposals, own, slab[0], slab[1], *state)

        # The seams between the threads' slabs lie elsewhere each time.
        seams = np.arange(1, budget.threads) + self._random.uniform(-0.15, 0.15)
        ends = [0, *(seams * size / budget.threads).astype(int).tolist(), size]
        share.map(move, pairwise(ends))
        return labels if budget.expired else self._polish(labels, budget)

    def _polish(self, labels: Ints, budget: Budget) -> Ints:
        """Mergers, which no single plane brings about; and splits, wherever they then gain."""
        state = State(self._merging, labels, budget)
        state.merge(_MERGING_LEVELS, 1.0)
        merged = fit_partition(self.ordered, state.labels, budget)
        state.split(self._random.uniform(-0.6, 0.6), 1.0)
        for squeeze in (0.1, 0.0):
            state.merge(_MERGING_LEVELS, 1.0, squeeze)
        return combine(
            self.ordered, merged, fit_partition(self.ordered, state.labels, budget)
        ).labels

    def _proposals(self, best: Fit, errors: Floats) -> Proposals:
        """The regions of `best` with their planes, and then squares."""
        problem, graph = self.ordered, self.ordered.graph
        members, starts = group(best.labels)
        planes = fit_planes(problem, best).swapaxes(1, 2).reshape(-1, 1 + graph.ndim)
        table: Floats = np.zeros((len(planes), row_length(len(self._merging.axes))))
        table[:, LEVEL], table[:, SLOPE : SLOPE + graph.ndim] = planes[:, 0], planes[:, 1:]
        parts = [_Planes(table, members, np.diff(starts), np.full(len(starts) - 1, _REGION_REACH))]
        cut = np.flatnonzero(graph.cut(best.labels))
        ends = np.append(graph.tails[cut], graph.heads[cut])
        costs = errors + np.bincount(ends, np.tile(problem.costs[cut], 2) / 2, graph.size)
        chances = np.cumsum(np.minimum(errors, 2 * self._merging.unit))
        parts += [self._squares(side, chances, costs) for side in _SIDES]
        table, seeds, sizes, reach = _Planes(*map(np.concatenate, zip(*parts, strict=True)))
        starts = np.append(0, np.cumsum(sizes)).astype(np.int32)
        return Proposals(table, seeds, starts, reach.astype(np.int32))

    def _squares(self, image_side: int, chances: Floats, costs: Floats) -> _Planes:
        """Planes of squares, drawn by the running sum `chances`, that might save on `costs`."""
        graph, merging, ndim = self.ordered.graph, self._merging, self.ordered.graph.ndim
        side = max(round(image_side ** (2 / max(ndim, 2))), 2)
        count = int(graph.size * min(_COVER / side**ndim, _MOST_SQUARES)) + 1
        centres = np.searchsorted(chances, np.sort(self._random.random(count)) * chances[-1])
        steps = np.linspace(0, side - 1, min(side, _MOST_SEEDS)).round().astype(int) - side // 2
        grid = np.stack(np.meshgrid(*[steps] * ndim, indexing="ij"), -1).reshape(-1, ndim)
        samples = graph.nearest(graph.points[centres, None] + grid)
        samples = samples[(samples >= 0).any(axis=1)]
        known = samples >= 0
        sizes = known.sum(axis=1)
        table = np.zeros((len(sizes), merging.channels, row_length(len(merging.axes))))
        rows, starts = table.reshape(-1, table.shape[2]), np.append(0, np.cumsum(sizes))
        data = samples[known], starts.astype(np.int32), *merging.samples, _REFIT_STEPS, merging.axes
        refit(rows, 0, len(sizes), *data)

        places, values, weights = (array[samples] for array in merging.samples)
        centre = SLOPE + len(merging.axes)
        away = places - table[:, :1, centre : centre + len(merging.axes)]
        fitted = table[:, None, :, LEVEL] + away @ table[:, :, SLOPE:centre].swapaxes(1, 2)
        savings = (costs[samples] - weights * np.abs(fitted - values).sum(axis=2)).clip(0) * known
        good = savings.mean(axis=1) * side > _PROMISING * side**_WARIER * 2 * ndim * merging.unit
        reach = np.full(np.count_nonzero(good), int(side * _SQUARE_REACH) + 2)
        chosen = samples[good][known[good]]
        return _Planes(table[good].reshape(-1, table.shape[2]), chosen, sizes[good], reach)
