"""Region merging with boundary moves and splits: the heuristic for inputs of any size."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwacore.problem.partition import combine, fit_partition
from pwacore.problem.problem import Fit, Problem
from pwacore.runtime.arrays import Ints
from pwacore.solving.budget import Budget

from .boundaries import MergingProblem
from .ordered import InScanOrder
from .rounds import State
from .seeds import seed


class _Round(NamedTuple):
    penalty_share: float
    """The share of their penalty that boundaries count for."""
    split: float | None = None
    """If given, poor regions are split first, this many deviations off their centres."""
    squeeze: float = 0.0
    """See `State.merge`. The last round has none, and puts the boundaries back."""


_SEED_LEVELS = np.geomspace(0.02, 0.2, 3)
_ROUNDS = (
    _Round(0.4),
    _Round(0.8),
    *(_Round(1.0, shift, squeeze=0.1) for shift in (0, 0.6, -0.6)),
    _Round(1.0),
)
_POLISH = (_Round(1.0), _Round(1.0, 0.3, squeeze=0.1), _Round(1.0))
_RISE = np.geomspace(0.1, 1, 8)
"""A round's levels, relative to its share of the penalty, so that cheap mergers come first."""
_TRIALS = np.geomspace(1.2, 3, 6)
"""The levels above 1, at which mergers are only on trial."""


class Merging(InScanOrder):
    """Merge ever less similar regions; in between refit planes, move boundaries and split.

    The work is divided by the data alone, so the result is the same on any number of threads.
    """

    ends_by_itself = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._tables = MergingProblem(self.ordered)

    def propose_in_order(self, best: Fit | None, budget: Budget) -> Ints:
        began, self.hurried = budget.spent, False
        seeds = seed(self.ordered.graph, self._tables, _SEED_LEVELS, budget)
        labels = self._refine(seeds, _ROUNDS, budget, budget.spent - began)
        if best is None or budget.expired:
            return labels
        polished = self._refine(best.labels.astype(np.int32), _POLISH, budget)
        for other in (labels, polished):
            best = combine(self.ordered, best, fit_partition(self.ordered, other, budget))
        return best.labels

    def _refine(
        self, labels: Ints, rounds: Sequence[_Round], budget: Budget, pace: float = 0.0
    ) -> Ints:
        """Run the rounds. When time is short the last one, at the full penalty, comes at once.

        `pace` is about how long the first will take.
        """
        state, penalty_share = State(self._tables, labels, budget), 0.0
        for planned in rounds:
            if budget.expired:
                break
            began, hurried = budget.spent, budget.remaining < 3 * pace
            this = rounds[-1] if hurried else planned
            if this.split is not None:
                state.split(this.split, penalty_share)
            penalty_share = this.penalty_share
            levels = np.append(penalty_share * _RISE, _TRIALS if penalty_share >= 1 else [])
            state.merge(levels, penalty_share, this.squeeze)
            if hurried:
                self.hurried = planned is not this
                break
            pace = budget.spent - began
        return state.labels
