"""Region merging with boundary moves: the heuristic for inputs of any size."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np

from pwacore.model.arrays import Floats, Ints
from pwacore.model.lattice import group
from pwacore.model.partition import combine, fit_partition
from pwacore.model.problem import Fit, Problem
from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import Heuristic

from .boundaries import link, move, survey
from .contraction import merge, seed_tile
from .patches import refit, row_length

_Item = TypeVar("_Item")

_TILE = 4096
_BAND = 32768
P = dict(
    extent=1 / 12,
    seed=(0.01, 0.1, 4),
    rounds=(0.1, 0.2, 0.35, 0.6, 1, 1, 1),
    sub=4,
    steps=3,
    jsteps=3,
    moves=2,
    mpow=0.5,
)


class Merging(Heuristic):
    """Merge ever less similar regions, and between rounds refit planes and move boundaries."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        lattice = problem.lattice
        shape = lattice.size, 2 * len(lattice.offsets)
        self._neighbours, self._prices = np.empty(shape, np.uint32), np.empty(shape, np.float32)
        self._reach = link(lattice.ahead, problem.costs, self._neighbours, self._prices)
        points = lattice.points
        if lattice.ndim == 1:  # a flat second axis spares compiling the kernels again
            points = np.pad(points, ((0, 0), (0, 1)))
        columns = {
            int(np.flatnonzero(offset)[0]): 2 * direction
            for direction, offset in enumerate(lattice.offsets)
            if sum(map(abs, offset)) == 1
        }
        self._axes = tuple(columns.get(axis, -1) for axis in range(points.shape[1]))
        self._samples = points, problem.values, problem.weights

    def propose(self, best: Fit | None, budget: Budget) -> Ints:
        labels = self._refine(self._seed(np.geomspace(*P["seed"]), budget), P["rounds"], budget)
        if best is None or budget.expired:
            return labels
        polished = self._refine(best.labels, (1.0, 1.0), budget)
        for other in (labels, polished):
            best = combine(self.problem, best, fit_partition(self.problem, other, budget))
        return best.labels

    def _seed(self, levels: Floats, budget: Budget) -> Ints:
        """Merge single samples, tile by tile. A tile for which there is no time is one region."""
        lattice = self.problem.lattice
        side = max(round(_TILE ** (1 / lattice.ndim)), 2)
        tiles = np.zeros((), np.int32)
        for length in lattice.shape:
            count = -(-length // side)
            tiles = np.add.outer(
                tiles * count, (np.arange(length) * count // length).astype(np.int32)
            )
        members, starts = group(tiles[lattice.inside])
        position, labels = np.empty_like(members), np.empty_like(members)
        position[members] = np.arange(len(members), dtype=np.int32)

        def grow(span: tuple[int, int]) -> None:
            own = members[span[0] : span[1]]
            if budget.stop[0] and len(starts) > 2:
                labels[own] = span[0]
                return
            table, pairs, shared = seed_tile(
                own,
                span[0],
                position,
                self._neighbours,
                self._prices,
                *self._samples,
                P["extent"],
                self._axes,
            )
            labels[own] = span[0] + merge(
                table, self.problem.channels, pairs, shared, levels, 1, self._axes
            )

        _run(grow, list(pairwise(starts.tolist())), budget)
        return labels

    def _refine(self, labels: Ints, rounds: Sequence[float], budget: Budget) -> Ints:
        channels, size = self.problem.channels, len(labels)
        rim = np.empty(size, np.bool_)
        table = None
        previous = rounds[0] / 2
        for turn, level in enumerate(rounds):
            if budget.expired:
                break
            regions = np.empty_like(labels)
            origin, pairs, shared = survey(labels, self._neighbours, self._prices, regions, rim)
            if table is None:
                table = np.zeros(((len(origin) + 1) * channels, row_length(len(self._axes))))
            else:
                rows = np.append(origin, 0)[:, None] * channels + np.arange(channels)
                table = table[rows.ravel()]
            members, starts = group(regions)
            ends = np.unique(np.searchsorted(starts, np.linspace(0, size, size // (2 * _BAND) + 2)))
            _run(
                lambda span: refit(
                    table, *span, members, starts, *self._samples, P["steps"], self._axes
                ),
                list(pairwise(ends.tolist())),
                budget,
            )
            levels = np.geomspace(previous / 2, level, P["sub"] + 1)[1:]
            previous = level
            labels = merge(table, channels, pairs, shared, levels, P["jsteps"], self._axes).take(
                regions
            )
            for sweep in range(P["moves"]):
                band = max(_BAND, self._reach)
                first = (
                    int(band * ((0.618 * (turn * P["moves"] + sweep)) % 1)) if size > band else 0
                )
                spans = list(pairwise([0, *range(first or band, size, band), size]))
                for parity in (0, 1):
                    _run(
                        lambda span: move(
                            labels,
                            rim,
                            *span,
                            sweep % 2,
                            float(level) ** P["mpow"],
                            table,
                            self._neighbours,
                            self._prices,
                            *self._samples,
                            self._axes,
                        ),
                        spans[parity::2],
                        budget,
                    )
        return labels


def _run(function: Callable[[_Item], None], items: list[_Item], budget: Budget) -> None:
    """`budget.map`, without the cost of a thread for a single item."""
    if len(items) == 1:
        function(items[0])
    else:
        budget.map(function, items)
