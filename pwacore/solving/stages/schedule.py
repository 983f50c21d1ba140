"""Shares the time among the stages of a search, by what each has lately gained."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pwacore.solving.budget import Budget
from pwacore.solving.search import Search

_MEMORY = 0.5
# Gaps that go on to close are far below one of these once the line bound has had its first passes.
_HOPELESS_GAP, _HOPELESS_CUTS = 0.02, 20
# Kinks and the solver can still close a wide gap on few samples, so those get longer.
_LEAST_SECONDS, _SAMPLE_SECONDS = 2.0, 8000


class Stage(ABC):
    """A way to narrow the gap, in steps."""

    exhausted = False
    """More steps would gain nothing."""
    out_of_time = False
    """It is exhausted only because too little time is left for a step."""

    @property
    def warming_up(self) -> bool:
        """It is too early to judge the gap."""
        return False

    def close(self) -> None:  # noqa: B027
        """Let go of work that is under way, so that its arrays are freed when the call returns."""

    @abstractmethod
    def step(self, budget: Budget) -> None:
        """Work for a while. Steps should grow with the time that the stage has had."""

    @property
    @abstractmethod
    def expected_gain(self) -> float:
        """The part of the gap that doubling this stage's time might close, whatever its record."""


@dataclass
class _StageHistory:
    stage: Stage
    seconds: float = 0.0
    recent_seconds: float = 0.0
    recent_gain: float = 0.0

    def promise(self, gap: float, elapsed: float) -> float:
        """The gain per second to expect of the next step."""
        shown = self.recent_gain / self.recent_seconds if self.recent_seconds else 0.0
        total = self.seconds + 0.05 * elapsed + 1e-9
        return min(shown, gap / total) + self.stage.expected_gain * gap / total


def take_turns(
    stages: Sequence[Stage], search: Search, budget: Budget, patient: bool
) -> Iterator[None]:
    """Step the most promising stage, and pause, until the gap is closed or nothing is left.

    Unless it is `patient`, it gives a gap that is not going to close only a few seconds.
    """
    records = [_StageHistory(stage) for stage in stages]
    grace = max(_LEAST_SECONDS, _SAMPLE_SECONDS / search.problem.graph.size)
    while not search.closed and not budget.expired:
        waiting = [record for record in records if not record.stage.exhausted]
        gap, began = search.best.objective - search.bound, budget.spent
        hopeless = not patient and _is_hopeless(stages, search)
        if not waiting or (hopeless and began >= grace):
            return
        record = max(waiting, key=lambda record: record.promise(gap, began))
        record.stage.step(budget.share(grace - began) if hopeless else budget)
        if hopeless and record.stage.out_of_time and not budget.expired:
            record.stage.exhausted, record.stage.out_of_time = budget.spent < grace, False
        seconds = budget.spent - began
        record.seconds += seconds
        record.recent_seconds = _MEMORY * record.recent_seconds + seconds
        gain = gap - (search.best.objective - search.bound)
        record.recent_gain = _MEMORY * record.recent_gain + gain
        yield


def _is_hopeless(stages: Sequence[Stage], search: Search) -> bool:
    cuts = (search.best.objective - search.bound) / (search.problem.typical_cost or math.inf)
    wide = search.gap > max(_HOPELESS_GAP, 2 * search.tolerance) and cuts > _HOPELESS_CUTS
    return wide and not any(stage.warming_up for stage in stages)
