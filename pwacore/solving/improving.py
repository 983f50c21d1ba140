"""The stages that look for better partitions."""

import numpy as np

from pwacore.model.arrays import Bools
from pwacore.model.reduction import FREE
from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import Heuristic
from pwacore.solving.pieces import PieceSolver
from pwacore.solving.schedule import Stage
from pwacore.solving.search import Search

_PATIENCE = 25  # steps in a row that gain nothing
_SECONDS_PER_VALUE = 3e-6
_WINDOW_SECONDS = 1.0
_MOST_SAMPLES = 30_000  # in the regions that a window touches


class LocalSearchStage(Stage):
    """Asks one heuristic again and again."""

    name = "local search"
    hope = 0.1

    def __init__(self, search: Search, heuristic: type[Heuristic]) -> None:
        self._search, self._kind = search, heuristic
        self._heuristic: Heuristic | None = None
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
        self._heuristic = self._heuristic or self._kind(search.problem)
        self._heuristic.doubt = search.doubt()
        search.offer_labels(self._heuristic.propose(before, share), self.name, budget)
        self._seconds += share.spent
        self._failures = self._failures + 1 if search.best is before else 0
        self.exhausted = self._failures >= _PATIENCE


class NeighbourhoodStage(Stage):
    """Frees the edges of a window and solves that MILP. Windows grow while that is quick."""

    name = "neighbourhood search"
    hope = 0.03

    def __init__(self, solver: PieceSolver) -> None:
        self._solver, self._search = solver, solver.search
        self._random = np.random.default_rng(0)
        self._size, self._failures = 20.0, 0

    def step(self, budget: Budget) -> None:
        before, doubt = self._search.best, self._search.doubt()
        centres = self._random.choice(len(doubt), budget.threads, p=doubt / doubt.sum())
        finished = budget.map(lambda at: self._solve(at, budget.share(_WINDOW_SECONDS, 1)), centres)
        self._size = max(self._size * (1.15 if all(finished) else 0.7), 6)
        self._failures = self._failures + 1 if self._search.best is before else 0
        self.exhausted = self._failures >= _PATIENCE

    def _solve(self, centre: int, budget: Budget) -> bool:
        search, lattice = self._search, self._search.problem.lattice
        labels, window = search.best.labels, self._window(centre)
        samples = np.flatnonzero(np.isin(labels, labels[window])).astype(np.int32)
        if len(samples) > _MOST_SAMPLES:
            return True
        cut = lattice.cut(labels)
        # The boundaries outside the window stay open too, so that whole regions can merge.
        free = cut | window[lattice.tails] | window[lattice.heads]
        if search.average is not None:
            free &= cut | (search.average > 0.02)
        states = np.where(free & (search.states == FREE), FREE, cut).astype(np.int8)
        return self._solver.solve(samples, states, budget, self.name)

    def _window(self, centre: int) -> Bools:
        points = self._search.problem.lattice.points
        distances = np.square(points - points[centre].astype(np.float64)).sum(axis=1)
        rank = min(int(self._size), len(points)) - 1
        return np.asarray(distances <= np.partition(distances, rank)[rank])
