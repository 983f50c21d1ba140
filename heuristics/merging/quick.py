"""Region merging in a third of the time, for callers that go on to refine the regions."""

import numpy as np

from pwacore.problem.arrays import Ints
from pwacore.problem.problem import Fit
from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import Heuristic

from .boundaries import Graph
from .rounds import State
from .seeds import seed

# Shares of the full price at which mergers are tried: in the seeds, and in each round.
_SEED_LEVELS = np.geomspace(0.02, 0.2, 3)
_ROUNDS = (np.geomspace(0.1, 0.5, 5), np.geomspace(0.2, 3, 9))


class QuickMerging(Heuristic):
    """The seeds of `Merging` and two rounds with no splits."""

    def propose(self, best: Fit | None, budget: Budget) -> Ints:
        graph = Graph(self.problem)
        state = State(graph, seed(self.problem.lattice, graph, _SEED_LEVELS, budget), budget)
        for levels in _ROUNDS:
            state.merge(levels, min(levels[-1], 1.0))
        return state.labels
