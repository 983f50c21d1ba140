"""Heuristics at work: on numbers that they can handle, and steered towards any constraint rows."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pwacore.problem.partition import fit_partition
from pwacore.problem.problem import Fit
from pwacore.runtime.arrays import Floats
from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import Heuristic
from pwacore.solving.search import Search

_MOST_STEERING_STEPS = 14


class Proposer:
    """Asks one heuristic, and offers its partitions to the search."""

    def __init__(self, search: Search, kind: type[Heuristic], stage: str) -> None:
        self._search, self._kind, self._stage = search, kind, stage

    @cached_property
    def _heuristic(self) -> Heuristic:
        return self._kind(self._search.levelled)

    def ask(self, share: Budget, budget: Budget, doubt: Floats | None = None) -> bool:
        """Propose within `share`, and fit within `budget`. Says whether time cut it short."""
        heuristic = self._heuristic
        heuristic.doubt = doubt
        labels = heuristic.propose(self._best(budget), share)
        hurried = heuristic.hurried or share.expired
        if heuristic.problem is not self._search.problem:
            labels = heuristic.problem.regions(labels)
        self._search.offer_labels(labels, self._stage, budget)
        return hurried

    def steer(self, budget: Budget) -> None:
        """Give each row that the partitions break a multiplier, the least that mends it."""
        search, problem = self._search, self._search.levelled
        assert problem.constraints is not None
        assert problem.rows is not None
        rows, free = problem.rows.scaled(), replace(problem.constraints, rows=None)
        multipliers, before = np.zeros(len(rows.lower)), np.zeros(len(rows.lower))
        steps = np.full(len(multipliers), (problem.typical_cost or 1e-3) / 2)
        turned, cut = np.zeros(len(multipliers), np.bool_), problem.lattice.cut(search.best.labels)
        for _ in range(_MOST_STEERING_STEPS):
            excess = rows.excess(cut)
            sense = np.where(excess == 0, -np.sign(multipliers), excess)
            if budget.expired or not sense.any():
                return
            turned |= sense * before < 0
            steps *= np.where(sense == 0, 1.0, np.where(turned, 0.5, 2.0))
            multipliers, before = multipliers + sense * steps, sense
            costs = np.maximum(problem.costs + multipliers @ rows.matrix, 0)
            relaxed = replace(problem, costs=costs, constraints=free)
            labels = relaxed.regions(self._kind(relaxed).propose(None, budget))
            search.offer_labels(labels, self._stage, budget)
            cut = problem.lattice.cut(labels)

    def _best(self, budget: Budget) -> Fit | None:
        search = self._search
        if search.found is None or search.levelled is search.problem:
            return search.found
        return fit_partition(search.levelled, search.found.labels, budget)
