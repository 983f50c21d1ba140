"""The stage that looks for better partitions."""

from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import Heuristic
from pwacore.solving.proposing import Proposer
from pwacore.solving.search import Search
from pwacore.solving.stages.schedule import Stage

_PATIENCE = 25  # steps in a row that gain nothing
_SECONDS_PER_VALUE = 3e-6


class LocalSearchStage(Stage):
    """Asks one heuristic again and again."""

    name = "local search"
    expected_gain = 0.1

    def __init__(self, search: Search, heuristic: type[Heuristic]) -> None:
        self._search, self._proposer = search, Proposer(search, heuristic, self.name)
        self._seconds, self._failures = 0.0, 0

    def step(self, budget: Budget) -> None:
        search, before = self._search, self._search.best
        # Fitting and scoring the proposal takes time too.
        overhead = _SECONDS_PER_VALUE * search.problem.values.size
        if not budget.allows(2 * overhead):
            self.exhausted = self.out_of_time = True
            return
        seconds = min(0.1 + 0.3 * self._seconds, 2.0) + overhead
        share = budget.share(min(seconds, max(budget.remaining - overhead, budget.remaining / 2)))
        self._proposer.ask(share, budget, search.doubt())
        self._seconds += share.spent
        self._failures = self._failures + 1 if search.best is before else 0
        self.exhausted = self._failures >= _PATIENCE
