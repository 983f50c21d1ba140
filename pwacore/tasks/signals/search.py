"""The state of a search: its best partition, its bound, and the clock."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

import numpy as np

from pwacore.regression.segment import Y
from pwacore.runtime.arrays import Floats, Ints
from pwacore.solving.budget import Budget
from pwacore.solving.report import Event, relative_gap
from pwacore.tasks.signals.chain import Chain

TOLERANCE = 1e-6
"""The gap at which a fit is optimal. Only a solver's proof needs so much."""
_POLL_SECONDS = 0.02
_REPORT_SECONDS = 0.1
_FAR, _SWAMPED = 1e6, 1e9
"""A sample's distance from the median, and an objective, in units of the typical distance."""


class SignalSearch:
    """Costs are in the chain's units; `unit` turns them into the user's."""

    def __init__(self, chain: Chain, budget: Budget, penalty: float, unit: float) -> None:
        self.chain, self.budget, self.penalty, self.unit = chain, budget, penalty, unit
        self.ends = chain.whole
        self.objective = math.inf
        self.bound = 0.0
        self.stage = "draft"
        self.running_bound: Callable[[], float] = lambda: 0.0
        """What a kernel that is still at work has proved so far."""
        self.no_proof: str | None = None
        """Why the gap stays open although there was time."""
        self.solver: dict[str, Any] = {}
        """The fields of `Stats` that tell of a solver."""
        self.noise: dict[str, Any] | None = None
        """What the default penalty assumed."""
        self.rest: Floats | None = None
        """From a draft: for each position, a bound on the cost of the samples after it."""
        self.trace: list[tuple[float, float, float | None]] = []

    def offer(self, ends: Ints) -> None:
        """Keep this partition if it is allowed and no worse. Of equals, the exact one is last."""
        if np.diff(ends).min() < self.chain.min_size:
            return
        objective = self.chain.error(ends) + self.penalty * (len(ends) - 2)
        if objective <= self.objective * (1 + 1e-12) + self.chain.tie * len(ends):
            self.ends, self.objective = ends, objective

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    @property
    def settled(self) -> bool:
        return self.objective * (1 - 1e-10) <= self.bound + self.chain.tie * len(self.ends)

    def change_penalty(self, penalty: float) -> None:
        """Start again from the best partition."""
        if penalty != self.penalty:
            self.objective, self.bound, self.running_bound = math.inf, 0.0, lambda: 0.0
            self.penalty, self.rest, self.trace = penalty, None, []
            self.offer(self.ends)

    def narrow_ties(self, share: float) -> bool:
        """Take only `share` of the objective per sample as a tie, if that is much less than now."""
        tie = share * self.objective / self.chain.size
        if narrower := 0 < tie < self.chain.tie / 10:
            self.chain = replace(self.chain, tie=tie)
        return narrower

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


def despite_outliers(search: SignalSearch, solve: Callable[[SignalSearch], None]) -> None:
    """Beside the error of a value like 1e38, all partitions cost the same but for rounding.

    A line does not care how far off such a sample is, so with it pulled in the best one shows.
    """
    solve(search)
    if search.objective > _SWAMPED and np.ptp(search.chain.tracks[:, Y], axis=1).max() > _FAR:
        again = SignalSearch(search.chain.clipped(_FAR), search.budget, search.penalty, search.unit)
        solve(again)
        search.offer(again.ends)
