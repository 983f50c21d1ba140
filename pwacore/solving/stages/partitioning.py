"""Better fits, put together by a solver from the regions of the plane bound."""

from dataclasses import dataclass

import numpy as np

from pwacore.bounds.planes.pool import Pool
from pwacore.runtime.arrays import Floats
from pwacore.solving.backend import Backend, Feature, Limits, Monitor
from pwacore.solving.budget import Budget
from pwacore.solving.cutting import Tally
from pwacore.solving.isolation.session import open_backend
from pwacore.solving.search import Search
from pwacore.solving.stages.closing import MilpStage

_ABSOLUTE_GAP = 1e-3  # of the mean cost of a region


@dataclass
class Partitioner:
    """Solves set-partitioning MILPs. They hold only some regions, so their bounds prove nothing."""

    search: Search
    backend: type[Backend]
    tally: Tally
    closing: MilpStage
    """It decides what a failure of the solver means."""

    def improve(self, pool: Pool, duals: Floats, budget: Budget, stage: str) -> None:
        search, features = self.search, self.backend.features
        if self.tally.failure is not None or search.closed or budget.expired:
            return
        milp, start, regions = pool.partitioning(search.best.labels, duals)
        if start.all():
            return
        with self.closing.guard(), open_backend(self.backend, budget) as solver:
            solver.load(milp)
            if Feature.WARM_START in features:
                solver.warm_start(start)
            with self.tally.call():
                limits = Limits(budget.remaining, _ABSOLUTE_GAP, budget.threads)
                outcome = solver.solve(limits, Monitor())
            self.tally.add_solve(outcome, Feature.NODE_COUNT in features)
            if outcome.values is not None:
                chosen, labels = regions.select(outcome.values > 0.5), -1 - search.best.labels
                labels[chosen.members] = np.repeat(chosen.starts[:-1], np.diff(chosen.starts))
                search.offer_labels(labels, stage, None)
