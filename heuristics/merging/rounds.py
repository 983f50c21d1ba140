"""A partition in the making, and the steps that change it."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pwacore.graph.components import group
from pwacore.graph.contraction import merge
from pwacore.regression.summaries import ERROR, MASS, SLOPE, row_length
from pwacore.runtime.arrays import Floats, Ints
from pwacore.solving.budget import Budget

from .boundaries import MergingProblem, Singles, list_cuts, survey
from .refitting import PARTS, refit, split
from .sweeps import settle, sweep

Span = tuple[int, int]

_BAND = 16384
_REFIT_STEPS = 2
_JOIN_STEPS = 2
_SWEEPS = 2
_SOFT = 0.5
"""A sample is swept if a rival plane costs it less than this share of its cut edges' penalty."""
_POOR = 0.7
"""A region is split if its error is this share of the penalty of a cut through it."""


class State:
    """Labels, and the table that summarises their regions. Levels multiply the penalties."""

    def __init__(self, graph: MergingProblem, labels: Ints, budget: Budget) -> None:
        self.labels = labels
        self._graph, self._budget = graph, budget
        self._former = np.empty_like(labels)
        self._active = np.empty(len(labels), np.uint32)
        self._work = np.empty((2, len(labels)), np.int32)
        self._table: Floats | None = None
        self._moves = 0

    def merge(self, levels: Floats, penalty_share: float, squeeze: float = 0.0) -> None:
        """Try mergers at `levels`, keep those that pay at `penalty_share`, and move boundaries.

        A strip along a crease is cheaper gone, but neither side gains by taking only its half. So
        in the moves, each region's samples share `squeeze` times the penalty of its boundary.
        """
        graph = self._graph
        table, cuts = self._refit(1)
        pairs, shared = np.empty((cuts, 2), np.int32), np.empty(cuts)
        list_cuts(self.labels, self._active, graph.neighbours, graph.penalties, pairs, shared)
        before = (pairs.copy(), shared.copy()) if squeeze else None  # `merge` works in them
        rule = levels * graph.unit, penalty_share * graph.unit, _JOIN_STEPS, graph.axes
        roots = merge(table.copy(), table, graph.channels, pairs, shared, *rule)
        self.labels, self._former = roots.take(self.labels, 0, self._former, "wrap"), self.labels
        tolls = np.zeros(len(roots), np.float32)
        if before is not None:
            ends, penalties = roots[before[0]], before[1]
            penalties *= ends[:, 0] != ends[:, 1]
            boundaries = np.bincount(ends.ravel(), penalties.repeat(2), len(roots))
            sizes = table[: -graph.channels : graph.channels, MASS] / graph.mean_weight
            tolls[:] = squeeze * boundaries / np.maximum(sizes, 1)
        self._move(table, penalty_share, tolls)

    def split(self, shift: float, penalty_share: float) -> None:
        """Quarter poor regions, `shift` deviations off their centres, and move boundaries."""
        assert self._table is not None, "a merge comes first"
        graph, ndim = self._graph, len(self._graph.axes)
        table = self._table[: -graph.channels]  # without the spare region
        rows = table[:: graph.channels]
        errors = table[:, ERROR].reshape(len(rows), -1).sum(axis=1)
        poor = errors > _POOR * graph.unit * rows[:, MASS] ** (1 - 1 / graph.ndim)
        variances = rows[:, SLOPE + 2 * ndim :: ndim + 1] / rows[:, MASS, None]
        centres = rows[:, SLOPE + ndim : SLOPE + 2 * ndim] + shift * np.sqrt(np.abs(variances))
        split(self.labels, poor, centres, graph.samples[0])
        table = self._refit(PARTS)[0]
        self._move(table, penalty_share, np.zeros(len(table), np.float32))

    def _refit(self, parts: int) -> tuple[Floats, int]:
        """Make regions connected and refit them, label `k` from the plane of row `k // parts`.

        Returns the table and the number of cut edges.
        """
        graph, regions = self._graph, self._former
        count, cuts = survey(self.labels, graph.neighbours, regions, self._active, self._work)
        self.labels, self._former = regions, self.labels
        if self._table is None:
            table = np.zeros(((count + 1) * graph.channels, row_length(len(graph.axes))))
        else:
            origin = np.append(self._work[1, :count] // parts, 0)
            by_region = self._table.reshape(-1, graph.channels, self._table.shape[1])
            table = by_region[origin].reshape(-1, self._table.shape[1])
        self._table = table
        members, starts = group(regions)
        shares = np.linspace(0, len(regions), len(regions) // (2 * _BAND) + 2)
        data = members, starts, *graph.samples, _REFIT_STEPS, graph.axes
        ends = np.unique(np.searchsorted(starts, shares)).tolist()
        run(lambda span: refit(table, span[0], span[1], *data), list(pairwise(ends)), self._budget)
        return table, cuts

    def _move(self, table: Floats, penalty_share: float, tolls: Singles) -> None:
        """Sweep bands of samples: the even ones, then the odd, so that no two threads touch."""
        graph, size, turn = self._graph, len(self.labels), self._moves
        self._moves += 1
        # boundaries grow smooth sooner than regions grow large
        level = graph.unit * penalty_share**0.25
        data = table, graph.neighbours, graph.penalties, *graph.samples, graph.axes

        def move(span: Span) -> None:
            if self._budget.expired:
                return
            low, high = span
            settle(self.labels, self._active, low, high, _SOFT * level, *data)
            for count in range(turn, turn + _SWEEPS):
                for onward in range(count % 2, graph.swept, 2):
                    sweep(self.labels, self._active, low, high, onward, level, tolls, *data)

        band = max(_BAND, 4 * graph.reach)
        first = int(band * (0.618 * turn % 1)) if size > band else 0  # the seams move every time
        spans = list(pairwise([0, *range(first or band, size, band), size]))
        run(move, spans[0::2], self._budget)
        run(move, spans[1::2], self._budget)


def run(function: Callable[[Span], None], spans: list[Span], budget: Budget) -> None:
    """`budget.map`, without the cost of a thread for a single span."""
    if len(spans) == 1:
        function(spans[0])
    elif spans:
        budget.map(function, spans)
