"""The stage that closes the gap with a solver, one independent piece at a time."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pwacore.graph.components import group
from pwacore.milp.reduced import MOST_NONZEROS
from pwacore.milp.reduction import CUT, FREE, EdgeStates, Supernodes
from pwacore.problem.partition import fit_regions
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.errors import BackendUnavailable, SolverError, warn
from pwacore.solving.budget import Budget
from pwacore.solving.pieces import PieceSolver
from pwacore.solving.stages.schedule import Stage

_EASY_CHOICES = 40  # binaries that a solver tends to settle within a second or two


class MilpStage(Stage):
    """The edges that are fixed as cut split the problem into pieces, whose bounds add up.

    If it is `alone` it takes all the time in one step. If it is `optional`, a solver that fails
    ends only this stage.
    """

    name = "milp"

    def __init__(self, solver: PieceSolver, alone: bool, optional: bool) -> None:
        self._solver, self._search, self._optional = solver, solver.search, optional
        self._essential = not solver.strategy.line_bound or solver.search.problem.rows is not None
        """Nothing else can close the gap."""
        self._seconds = np.inf if alone else 0.0
        self._failed_with = np.inf
        # Edges are only ever fixed, never freed, so what was proved of a piece stays true.
        self._proven: dict[bytes, float] = {}
        self._finished: set[bytes] = set()

    @property
    def expected_gain(self) -> float:
        choices = self._search.n_choices
        ease = (_EASY_CHOICES / max(choices, 1)) ** 2
        if self._essential:
            return max(ease, 1.0)
        return ease if 2 * choices < self._failed_with else min(ease, 1.0)

    def step(self, budget: Budget) -> None:
        """A step that runs out of time loses its tree, so each is twice as long as the last."""
        solver, search = self._solver, self._search
        most = MOST_NONZEROS / (1 if self._essential else 4)
        if solver.nonzeros(search.problem.graph.size, search.n_choices) > most:
            self.exhausted = True
            return
        self._seconds = max(2 * self._seconds, 0.5 * budget.spent, 1.0)
        last = self._seconds >= budget.remaining
        with self.guard():
            finished = self._close(share := budget.share(self._seconds))
            # The user's options may hold a limit of their own, as on the nodes.
            capped = bool(budget.controls.options) and share.spent < share.remaining
            self.out_of_time = last and not finished and not capped
            self.exhausted, search.solved = last or finished, finished
        self._failed_with = search.n_choices

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Record a failure of the solver, and raise it unless the search can do without."""
        try:
            yield
        except (SolverError, BackendUnavailable) as error:
            self._solver.tally.failure, self.exhausted = str(error), True
            search = self._search
            if not self._optional or (search.problem.rows and search.best.objective == np.inf):
                raise
            warn(f"the search goes on without the solver, which failed: {error}")

    def _close(self, budget: Budget) -> bool:
        search, problem = self._search, self._search.problem
        states = Supernodes.of(problem.graph, search.states).states
        pieces, bounds, undecided = self._split(states, budget)
        members, starts = group(pieces)
        between = float(problem.costs[problem.graph.cut(pieces)].sum())

        def solve(piece: int, share: Budget) -> bool:
            samples = members[starts[piece] : starts[piece + 1]]
            key = samples.tobytes()

            def proven(bound: float) -> None:
                with self._solver.lock:
                    bound = max(bound, bounds[piece], self._proven.get(key, 0.0))
                    bounds[piece] = self._proven[key] = bound
                    search.prove(between + float(bounds.sum()), self.name)

            proven(0.0)
            if key in self._finished or self._solver.solve(
                samples, states, share, self.name, proven
            ):
                self._finished.add(key)
            return key in self._finished

        search.prove(between + float(bounds.sum()), self.name)
        waiting = sorted(
            np.flatnonzero(undecided).tolist(), key=lambda k: starts[k + 1] - starts[k]
        )
        if len(waiting) == 1:
            return solve(waiting[0], budget)
        return all(budget.map(lambda piece: solve(piece, budget.share(np.inf, 1)), waiting))

    def _split(self, states: EdgeStates, budget: Budget) -> tuple[Ints, Floats, Bools]:
        """The piece of each sample, a bound for each piece, and which pieces need the solver."""
        search, problem = self._search, self._search.problem
        graph = problem.graph
        if not self._solver.strategy.fixing or problem.rows is not None:
            return np.zeros(graph.size, np.int32), np.zeros(1), np.ones(1, np.bool_)
        pieces = graph.components(states != CUT)
        # A piece with no free edge is one region, and its best fit needs no solver.
        undecided = np.bincount(pieces[graph.tails], states == FREE, pieces.max() + 1) > 0
        if undecided.all():
            return pieces, np.zeros(len(undecided)), undecided
        bounds = np.where(undecided, 0.0, fit_regions(problem, pieces, budget)[1])
        excess = np.bincount(pieces, problem.errors(search.best.fitted)) - bounds
        allowed = max(1e-9, 0.01 * search.tolerance) * search.best.objective / len(bounds)
        return pieces, bounds, undecided | (excess > allowed)
