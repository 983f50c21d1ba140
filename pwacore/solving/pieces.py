"""The MILP of one piece of the problem: a set of whole regions, with some edges fixed."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from pwacore.milp.reduced import ReducedMilp, count_nonzeros
from pwacore.milp.reduction import FREE, EdgeStates
from pwacore.problem.partition import fit_partition
from pwacore.problem.problem import Fit, Problem
from pwacore.runtime.arrays import Ints
from pwacore.solving.backend import Backend
from pwacore.solving.budget import Budget
from pwacore.solving.cutting import CuttingPlanes, Tally
from pwacore.solving.interfaces import Separator
from pwacore.solving.search import Search
from pwacore.solving.strategy import Strategy

_FIRST_KEPT = 48
_MOST_RELEASES = 4
_OUT_OF_SCALE = 0.1  # a fit this much better than the one that set the scales calls for new ones
_SECONDS_PER_NONZERO = 6e-7  # to build a MILP, which cannot be interrupted


@dataclass
class PieceSolver:
    """Solves the MILP of a set of samples, and hands every improvement to the search."""

    search: Search
    strategy: Strategy
    backend: type[Backend]
    separators: Sequence[type[Separator]]
    warm: bool
    tally: Tally = field(default_factory=Tally)
    lock: threading.RLock = field(default_factory=threading.RLock)

    def nonzeros(self, samples: int, free_edges: int) -> float:
        """About how large the MILP of a piece is. Settled samples still take some building."""
        graph = self.search.problem.graph
        share = max(free_edges / max(graph.n_edges, 1), 0.2 * samples / graph.size)
        return share * count_nonzeros(self.search.problem, self.strategy.initial_cycles)

    def solve(
        self,
        samples: Ints,
        states: EdgeStates,
        budget: Budget,
        stage: str,
        proven: Callable[[float], None],
    ) -> bool:
        """Solve for `samples`, which the best fit must cut out. Says whether the solver finished.

        `proven` gets lower bounds on their error and inner cuts, given `states`.
        """
        search, strategy = self.search, self.strategy
        piece, edges = search.problem.restrict(samples)
        whole = search.best
        known = piece.evaluate(piece.graph.connect(whole.labels[samples]), whole.fitted[samples])

        def changed(planes: CuttingPlanes) -> None:
            nonlocal known
            with self.lock:
                if planes.best.objective < known.objective:
                    known = planes.best
                    search.offer(self._embed(known, samples), stage)
                if planes.refuted:
                    search.withdraw(stage)
                search.relaxed |= formulation.relaxed
                proven(planes.proven)

        kept = _FIRST_KEPT
        size = self.nonzeros(len(samples), int((states[edges] == FREE).sum()))
        while not budget.expired and budget.allows(_SECONDS_PER_NONZERO * size):
            around = _start_from(piece, known, budget)
            agreeing = np.where(
                states[edges] == piece.graph.cut(around.labels), states[edges], FREE
            )
            formulation = ReducedMilp(
                piece,
                around,
                agreeing.astype(np.int8),
                cycle_lengths=strategy.initial_cycles,
                strengthen=strategy.triple_rows,
                kept=kept,
            )
            planes = CuttingPlanes(
                formulation, self.separators, around, budget, self.tally, changed
            )
            changed(planes)
            planes.tighten(self.backend, strategy.root_rounds)
            finished = planes.run(self.backend, search.tolerance, self.warm)
            changed(planes)
            if not finished:
                return False
            if planes.closed(search.tolerance) or planes.refuted:
                return True
            if planes.best.objective >= _OUT_OF_SCALE * around.objective:
                if not formulation.pooled:
                    return True
                kept *= 4
        return False

    def _embed(self, part: Fit, samples: Ints) -> Fit:
        problem, best = self.search.problem, self.search.best
        labels, fitted = best.labels.copy(), best.fitted.copy()
        labels[samples], fitted[samples] = part.labels + len(labels), part.fitted
        return problem.evaluate(problem.graph.connect(labels), fitted)


def _start_from(problem: Problem, fit: Fit, budget: Budget) -> Fit:
    """A fit that is no worse, and nearly always keeps to the radius.

    A region that sheds a spike is refitted, since its values were rounded at the spike's size.
    """
    for _ in range(_MOST_RELEASES):
        released = problem.within_radius(fit)
        if released is fit or np.array_equal(released.labels, fit.labels):
            break
        fit = fit_partition(problem, released.labels, budget)
    return fit
