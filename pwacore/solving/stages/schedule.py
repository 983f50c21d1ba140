"""Shares the time among the stages of a search, by what each has lately gained."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from pwacore.solving.budget import Budget
from pwacore.solving.search import Search

_MEMORY = 0.5


class Stage(ABC):
    """A way to narrow the gap, in steps."""

    exhausted = False
    """More steps would gain nothing."""
    out_of_time = False
    """It is exhausted only because too little time is left for a step."""

    @abstractmethod
    def step(self, budget: Budget) -> None:
        """Work for a while. Steps should grow with the time that the stage has had."""

    @property
    @abstractmethod
    def expected_gain(self) -> float:
        """The part of the gap that doubling this stage's time might close, whatever its record."""


@dataclass
class _Record:
    stage: Stage
    seconds: float = 0.0
    recent_seconds: float = 0.0
    recent_gain: float = 0.0

    def promise(self, gap: float, elapsed: float) -> float:
        """The gain per second to expect of the next step."""
        shown = self.recent_gain / self.recent_seconds if self.recent_seconds else 0.0
        total = self.seconds + 0.05 * elapsed + 1e-9
        return min(shown, gap / total) + self.stage.expected_gain * gap / total


def alternate(stages: Sequence[Stage], search: Search, budget: Budget, patient: bool) -> None:
    """Step the most promising stage until the gap is closed or nothing is left to do."""
    records = [_Record(stage) for stage in stages]
    while not search.closed and not budget.expired:
        waiting = [record for record in records if not record.stage.exhausted]
        if not waiting:
            return
        gap, began = search.best.objective - search.bound, budget.spent
        record = max(waiting, key=lambda record: record.promise(gap, began))
        record.stage.step(budget)
        seconds = budget.spent - began
        record.seconds += seconds
        record.recent_seconds = _MEMORY * record.recent_seconds + seconds
        gain = gap - (search.best.objective - search.bound)
        record.recent_gain = _MEMORY * record.recent_gain + gain
