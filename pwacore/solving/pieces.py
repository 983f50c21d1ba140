"""The solver's share of a search: split what is still open into pieces, and solve each."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from pwacore.model.arrays import Ints
from pwacore.model.formulation import MOST_NONZEROS, Formulation, count_nonzeros
from pwacore.model.lattice import group
from pwacore.model.partition import fit_regions
from pwacore.model.problem import Fit
from pwacore.model.reduction import CUT, FREE, Cores, EdgeStates
from pwacore.solving.backend import Backend
from pwacore.solving.budget import Budget
from pwacore.solving.cutting import CuttingPlanes, Tally
from pwacore.solving.interfaces import Separator
from pwacore.solving.schedule import Stage
from pwacore.solving.search import Search
from pwacore.solving.strategy import Strategy

_EASY_CHOICES = 40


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

    def solve(
        self,
        samples: Ints,
        states: EdgeStates,
        budget: Budget,
        stage: str,
        proven: Callable[[float], None] = lambda bound: None,
    ) -> bool:
        """Solve for `samples`, which the best fit must cut out. Says whether the solver finished.

        `proven` gets lower bounds on their error and inner cuts, given `states`.
        """
        search, strategy = self.search, self.strategy
        piece, edges = search.problem.restrict(samples)
        whole = search.best
        known = piece.evaluate(piece.lattice.connect(whole.labels[samples]), whole.fitted[samples])

        def changed(planes: CuttingPlanes) -> None:
            nonlocal known
            with self.lock:
                if planes.best.objective < known.objective:
                    known = planes.best
                    search.offer(self._embed(known, samples), stage)
                proven(planes.proven)

        kept = 48
        while not budget.expired:
            around = piece.within_radius(known)
            agreeing = np.where(
                states[edges] == piece.lattice.cut(around.labels), states[edges], FREE
            )
            formulation = Formulation(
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
            if not planes.run(self.backend, search.tolerance, self.warm):
                return False
            if planes.closed(search.tolerance) or not formulation.pooled:
                return True
            kept *= 4
        return False

    def _embed(self, part: Fit, samples: Ints) -> Fit:
        problem, best = self.search.problem, self.search.best
        labels, fitted = best.labels.copy(), best.fitted.copy()
        labels[samples], fitted[samples] = part.labels + len(labels), part.fitted
        return problem.evaluate(problem.lattice.connect(labels), fitted)


class MilpStage(Stage):
    """Closes the gap. The edges that are fixed as cut split the problem into independent pieces."""

    name = "milp"

    def __init__(self, solver: PieceSolver, alone: bool) -> None:
        self._solver, self._search = solver, solver.search
        self._seconds = np.inf if alone else 0.0
        self._failed_with = np.inf
        self._proven: dict[bytes, float] = {}
        self._finished: set[bytes] = set()

    @property
    def hope(self) -> float:
        if not self._solver.strategy.line_bound:
            return 1.0
        choices = self._search.n_choices
        ease = (_EASY_CHOICES / max(choices, 1)) ** 2
        return ease if 2 * choices < self._failed_with else min(ease, 1.0)

    def step(self, budget: Budget) -> None:
        """A step that runs out of time loses its tree, so each is twice as long as the last."""
        self._seconds = max(2 * self._seconds, 0.5 * budget.spent, 1.0)
        self._close(budget.share(self._seconds))
        self._failed_with = self._search.n_choices

    def _close(self, budget: Budget) -> None:
        search, problem = self._search, self._search.problem
        lattice = problem.lattice
        states = Cores.of(lattice, search.states).states
        pieces = lattice.components(states != CUT)
        if not self._solver.strategy.fixing:
            pieces[:] = 0
        members, starts = group(pieces)
        # A piece with no free edge is one region, and its best fit needs no solver.
        undecided = np.bincount(pieces[lattice.tails], states == FREE, len(starts) - 1) > 0
        undecided |= not self._solver.strategy.fixing
        errors = np.bincount(pieces, problem.errors(search.best.fitted))
        bounds = np.zeros(len(errors))
        if not undecided.all():
            bounds = np.where(undecided, 0.0, fit_regions(problem, pieces, budget)[1])
            undecided |= errors - bounds > 1e-9 * search.best.objective + search.rounding
        between = float(problem.costs[lattice.cut(pieces)].sum())

        def solve(piece: int, share: Budget) -> bool:
            samples = members[starts[piece] : starts[piece + 1]]
            key = samples.tobytes()

            def proven(bound: float) -> None:
                with self._solver.lock:
                    bounds[piece] = self._proven[key] = max(bound, self._proven.get(key, 0.0))
                    search.prove(between + float(bounds.sum()), self.name)

            proven(0.0)
            if key not in self._finished and not share.expired:
                if not self._solver.solve(samples, states, share, self.name, proven):
                    return False
                self._finished.add(key)
            return key in self._finished

        search.prove(between + float(bounds.sum()), self.name)
        waiting = sorted(np.flatnonzero(undecided), key=lambda k: starts[k + 1] - starts[k])
        if len(waiting) == 1:
            self.exhausted = solve(waiting[0], budget)
        else:
            self.exhausted = all(budget.map(lambda k: solve(k, budget.share(np.inf, 1)), waiting))
