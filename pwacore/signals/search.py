"""The state of a search: its best partition, its bound, and the clock."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from pwacore.problem.arrays import Ints
from pwacore.signals.chain import Chain
from pwacore.solving.budget import Budget
from pwacore.solving.report import Event, relative_gap

_POLL_SECONDS = 0.02
_REPORT_SECONDS = 0.1


class Search:
    """Costs are in the chain's units; `unit` turns them into the user's."""

    def __init__(self, chain: Chain, budget: Budget, penalty: float, unit: float) -> None:
        self.chain, self.budget, self.penalty, self.unit = chain, budget, penalty, unit
        self.ends = chain.whole
        self.objective = math.inf
        self.bound = 0.0
        self.stage = "draft"
        self.running_bound: Callable[[], float] = lambda: 0.0
        """What a kernel that is still at work has proved so far."""
        self.trace: list[tuple[float, float, float | None]] = []

    def offer(self, ends: Ints) -> None:
        """Keep this partition unless it is worse: among equals, the exact search comes last."""
        objective = self.chain.error(ends) + self.penalty * (len(ends) - 2)
        if objective <= self.objective * (1 + 1e-12) + self.chain.tie * len(ends):
            self.ends, self.objective = ends, objective

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    @property
    def settled(self) -> bool:
        return self.objective <= self.bound + self.chain.tie * len(self.ends)

    def run(self, work: Callable[[], None], notify: Callable[[Event], object]) -> None:
        """Do `work` on a thread, while this one keeps the deadline, reports and takes Ctrl-C."""
        budget, due = self.budget, 0.0
        budget.stop[0] = budget.expired
        with ThreadPoolExecutor(1) as pool:
            try:
                task = pool.submit(work)
                while wait([task], _POLL_SECONDS).not_done:
                    budget.stop[0] = budget.expired
                    if budget.spent >= due and self.objective < math.inf:
                        due = budget.spent + _REPORT_SECONDS
                        objective = self.objective * self.unit
                        bound = max(self.bound, self.running_bound()) * self.unit
                        notify(self.record(objective, min(bound, objective)))
            except BaseException:
                budget.cancel()
                raise
        task.result()

    def record(self, objective: float, bound: float) -> Event:
        """Add these figures, in the user's units, to the trace if they are news."""
        seconds = self.budget.spent
        if not self.trace or self.trace[-1][1:] != (objective, bound):
            self.trace.append((seconds, objective, bound))
        gap = relative_gap(objective, bound)
        return Event(seconds, objective, bound, gap, self.stage, self.budget.remaining)
