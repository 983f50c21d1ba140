"""Region merging in a fraction of the time, for callers that go on to refine the regions."""

from dataclasses import replace

import numpy as np

from pwacore.graph.lattice import Lattice
from pwacore.problem.problem import Fit
from pwacore.runtime.arrays import Ints
from pwacore.solving.budget import Budget

from .boundaries import MergingProblem
from .ordered import InScanOrder
from .rounds import State
from .seeds import seed

# Shares of the full penalty at which mergers are tried: in the seeds, and in each round.
_SEED_LEVELS = np.geomspace(0.02, 0.2, 3)
_ROUNDS = (np.geomspace(0.1, 0.5, 5), np.geomspace(0.2, 3, 9))
_CALM = 0.2  # of the penalty: with no larger curvature, a sample would join its neighbours anyway
_BLOCK = 4


class QuickMerging(InScanOrder):
    """Two rounds of `Merging` with no splits, from small blocks wherever the data is calm."""

    ends_by_itself = True

    def propose_in_order(self, best: Fit | None, budget: Budget) -> Ints:
        graph = MergingProblem(self.ordered)
        state = State(graph, self._seed(budget), budget)
        for levels in _ROUNDS:
            state.merge(levels, min(levels[-1], 1.0))
        return state.labels

    def _seed(self, budget: Budget) -> Ints:
        problem, lattice = self.ordered, self.ordered.graph
        if not isinstance(lattice, Lattice):
            return seed(lattice, MergingProblem(problem), _SEED_LEVELS, budget)
        values, curvatures = problem.values, np.zeros(lattice.size)
        for ahead, behind in zip(lattice.ahead, lattice.behind, strict=True):
            curvature = np.abs(values.take(ahead, 0) + values.take(behind, 0) - 2 * values).sum(
                axis=1
            )
            curvatures = np.maximum(
                curvatures, np.where((ahead < 0) | (behind < 0), np.inf, curvature)
            )
        if (constraints := problem.constraints) is not None:  # a block must not hide a cut
            curvatures[lattice.tails[constraints.must_cut]] = np.inf
            curvatures[lattice.heads[constraints.must_cut]] = np.inf
            problem = replace(problem, constraints=replace(constraints, rows=None))
        penalty = problem.costs.min() if lattice.n_edges else 0.0
        rough = np.flatnonzero(curvatures * problem.weights >= _CALM * penalty).astype(np.int32)
        blocks = np.ravel_multi_index(tuple(lattice.points.T // _BLOCK), lattice.shape)
        labels: Ints = blocks.astype(np.int32)
        part = problem.restrict(rough)[0]
        labels[rough] = -1 - seed(part.graph, MergingProblem(part), _SEED_LEVELS, budget)
        return labels
