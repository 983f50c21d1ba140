"""The stage that raises the line bound, reads partitions off it, and fixes edges."""

import itertools
from functools import cached_property
import os

import numpy as np

from pwacore.bounds.ascent import Ascent
from pwacore.bounds.fixing import fix_edges
from pwacore.model.arrays import Offset
from pwacore.model.problem import Problem
from pwacore.solving.budget import Budget
from pwacore.solving.schedule import Stage
from pwacore.solving.search import Search

_MOST_PASSES = 20_000
_SECONDS_PER_VALUE = 2e-7  # to set up or to step, which cannot be interrupted
_WIDEST_GAP_TO_FIX = 10  # in costs of a dear edge: beyond it probing is slow and settles little


class BoundStage(Stage):
    name = "line bound"

    def __init__(self, search: Search, fixing: bool) -> None:
        self._search, self._fixing = search, fixing
        self._passes = 0

    @property
    def hope(self) -> float:
        return 0.1 if self._passes else 100.0

    @cached_property
    def _ascent(self) -> Ascent:
        return Ascent(self._search.problem, _extra_directions(self._search.problem))

    def step(self, budget: Budget) -> None:
        search, problem = self._search, self._search.problem
        directions = len(problem.lattice.offsets)
        overhead = _SECONDS_PER_VALUE * problem.values.size * directions
        self.exhausted = True
        for _ in range(min(max(self._passes // 3, 10), 500)):
            if budget.remaining < overhead - 0.5:
                return
            self._ascent.advance(budget)
            self._passes += 1
            if directions == 1:  # the lines share nothing, so their optima are the optimum
                self._round(0.5, budget)
            search.prove(self._ascent.bound, self.name)
            if directions == 1 or search.closed or budget.expired:
                return
        self.exhausted = self._passes >= _MOST_PASSES
        search.average = self._ascent.average[: problem.lattice.n_edges]
        if budget.remaining > 5 * overhead:
            for level in (0.2, 0.5):
                self._round(level, budget)
            if self._fixing and not search.closed:
                self._fix(budget)

    def _round(self, level: float, budget: Budget) -> None:
        lattice = self._search.problem.lattice
        if self._ascent.passes and not os.environ.get("NOROUND"):
            joined = self._ascent.average[: lattice.n_edges] < level
            self._search.offer_labels(lattice.components(joined), self.name, budget)

    def _fix(self, budget: Budget) -> None:
        search, ascent, costs = self._search, self._ascent, self._search.problem.costs
        ceiling = search.best.objective + search.rounding
        if ceiling - ascent.bound <= _WIDEST_GAP_TO_FIX * np.quantile(costs, 0.9):
            fix_edges(ascent, ceiling, budget)
            search.fix(ascent.states[: len(costs)])


def _extra_directions(problem: Problem) -> tuple[Offset, ...]:
    """A plane is straight along any line, so diagonals can rule out the twist that rows allow."""
    offsets = problem.lattice.offsets
    if not problem.planar or len(offsets) > problem.lattice.ndim:
        return ()
    return tuple(
        tuple(p + s * q for p, q in zip(a, b, strict=True)) for a, b in itertools.combinations(offsets, 2) for s in (1, -1)[:int(os.environ.get("X", 0))]
    )
