"""The stage that looks for better partitions."""

from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import LARGE, Heuristic
from pwacore.solving.proposing import Proposer
from pwacore.solving.search import Search
from pwacore.solving.stages.schedule import Stage

_PATIENCE = 25  # steps in a row that gain nothing
_SECONDS_PER_VALUE = 3e-6
# On a large input with a wide gap the first steps gain most, and each must cover all of it.
_FIRST_STEPS, _WIDE_GAP, _SECONDS_PER_VALUE_IF_LARGE = 5, 0.02, 5e-6


class LocalSearchStage(Stage):
    """Asks one heuristic again and again."""

    name = "local search"

    def __init__(self, search: Search, heuristic: type[Heuristic]) -> None:
        self._search, self._proposer = search, Proposer(search, heuristic, self.name)
        self._seconds, self._failures = 0.0, 0
        self._steps, self._large = 0, search.problem.graph.size > LARGE

    @property
    def expected_gain(self) -> float:
        search = self._search
        early = self._large and self._steps < _FIRST_STEPS
        return 10.0 if early and search.bound > 0 and search.gap > _WIDE_GAP else 0.1

    def step(self, budget: Budget) -> None:
        search, before = self._search, self._search.best
        # Fitting and scoring the proposal takes time too.
        per_value = _SECONDS_PER_VALUE_IF_LARGE if self._large else _SECONDS_PER_VALUE
        overhead = per_value * search.problem.values.size
        if not budget.allows((1 if self._large else 2) * overhead):
            self.exhausted = self.out_of_time = True
            return
        seconds = min(0.1 + 0.3 * self._seconds, 2.0) + overhead
        share = budget.share(min(seconds, max(budget.remaining - overhead, budget.remaining / 2)))
        self._proposer.ask(share, budget, search.doubt())
        self._seconds, self._steps = self._seconds + share.spent, self._steps + 1
        self._failures = self._failures + 1 if search.best is before else 0
        self.exhausted = self._failures >= _PATIENCE
