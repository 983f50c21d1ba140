"""Heuristics whose kernels need neighbours to have numbers that are near each other."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from pwacore.problem.problem import Fit, Problem
from pwacore.runtime.arrays import Ints
from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import Heuristic


class InScanOrder(Heuristic):
    """It works on `ordered`, in which threads can share the samples by their numbers."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._order = problem.graph.scan_order
        self.ordered = problem if self._order is None else problem.restrict(self._order)[0]

    def propose(self, best: Fit | None, budget: Budget) -> Ints:
        if (order := self._order) is None:
            return self.propose_in_order(best, budget)
        best = best and replace(best, labels=best.labels[order], fitted=best.fitted[order])
        labels = np.empty(len(order), np.int32)
        labels[order] = self.propose_in_order(best, budget)
        return labels

    @abstractmethod
    def propose_in_order(self, best: Fit | None, budget: Budget) -> Ints:
        """`propose`, for the samples of `ordered`."""
