"""What all stages of a search share: the best fit, the best bound, and the edges that are fixed."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pwacore.milp.reduction import FREE, EdgeStates, Supernodes, given_states
from pwacore.problem.cliffs import without_cliffs
from pwacore.problem.partition import combine, fit_partition
from pwacore.problem.problem import Fit, Problem
from pwacore.runtime.arrays import Floats, Ints
from pwacore.solving.budget import Budget
from pwacore.solving.incumbent import Incumbent, beats


class Search(Incumbent):
    """The state of one search, in the problem's units. `changed` gets the stage's name."""

    def __init__(
        self,
        problem: Problem,
        tolerance: float,
        is_exact: Callable[[Fit], bool],
        changed: Callable[[str], None],
    ) -> None:
        super().__init__(tolerance)
        self.problem, self.is_exact, self._changed = problem, is_exact, changed
        self.found: Fit | None = None
        self.relaxed = False
        """Whether a MILP had to leave out rows whose numbers no solver can be trusted with."""
        self.solved = False
        """Whether the solver has finished every piece."""
        self.average: Floats | None = None
        """How often the line bound has lately cut each edge."""
        self.n_choices = problem.graph.n_edges
        """The number of binaries that fixing has left."""
        self._states: EdgeStates | None = None

    @cached_property
    def levelled(self) -> Problem:
        """The problem that heuristics get."""
        return without_cliffs(self.problem)

    @property
    def best(self) -> Fit:
        """The best fit so far; if there is none, a trivial one. It may break a constraint row."""
        if self.found is None:
            self.found = self.problem.trivial_fit()
            self.improve(self.found.objective, self.is_exact(self.found))
        return self.found

    @property
    def objective(self) -> float:
        return self.best.objective

    @property
    def states(self) -> EdgeStates:
        """Edge states that hold in the best fit and in every better one."""
        if self._states is None:
            self._states = given_states(self.problem)
        return self._states

    def fix(self, states: EdgeStates) -> None:
        """Take new edge states. Any that the best fit contradicts, by rounding, are left free."""
        agree = states == self.problem.graph.cut(self.best.labels)
        self._states = np.where(agree, states, FREE).astype(np.int8)
        self.n_choices = Supernodes.of(self.problem.graph, self._states).n_choices

    def doubt(self) -> Floats:
        """For each sample, a positive weight: how likely it is that the best fit is wrong there."""
        graph, cut = self.problem.graph, self.problem.graph.cut(self.best.labels)
        differs = cut + 0.1 if self.average is None else np.abs(self.average - cut)
        if self._states is not None:
            differs = (differs + 0.01) * (self._states == FREE)
        doubt = sum(np.bincount(end, differs, graph.size) for end in (graph.tails, graph.heads))
        return np.asarray(doubt + 1e-9)

    def offer_labels(self, labels: Ints, stage: str, budget: Budget | None) -> None:
        self.offer(fit_partition(self.problem, labels, budget), stage)

    def offer(self, fit: Fit, stage: str) -> None:
        """Keep whichever parts of `fit` improve on the best one."""
        if self.found is not None:
            fit = combine(self.problem, self.found, fit)
            if not fit.objective < self.found.objective * (1 - 1e-12):
                return
        self.found = fit
        self.improve(fit.objective, self.is_exact(fit))
        if self._states is not None:
            self.fix(self._states)
        self._changed(stage)

    def prove(self, bound: float, stage: str) -> None:
        before = self.bound
        super().prove(bound, stage)
        if self.bound > before:
            self._changed(stage)

    def refutes(self, bound: float) -> bool:
        return refutes(self.problem, self.best, bound)


def refutes(problem: Problem, fit: Fit, bound: float) -> bool:
    """Whether `fit` is better than `bound` allows, beyond tolerances and rounding."""
    return beats(fit.objective, bound) and beats(fit.objective, bound, problem.rounding(fit).sum())
