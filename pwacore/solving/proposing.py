"""Heuristics at work, on numbers that they can handle."""

from functools import cached_property

from pwacore.problem.partition import fit_partition
from pwacore.problem.problem import Fit
from pwacore.runtime.arrays import Floats
from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import Heuristic
from pwacore.solving.search import Search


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

    def _best(self, budget: Budget) -> Fit | None:
        search = self._search
        if search.found is None or search.levelled is search.problem:
            return search.found
        return fit_partition(search.levelled, search.found.labels, budget)
