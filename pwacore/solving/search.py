"""What all stages of a search share: the best fit, the best bound, and the edges that are fixed."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pwacore.milp.reduction import FREE, EdgeStates, Supernodes, given_states
from pwacore.problem.cliffs import without_cliffs
from pwacore.problem.partition import combine, fit_partition
from pwacore.problem.problem import Fit, Problem
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import warn
from pwacore.solving.budget import Budget
from pwacore.solving.report import relative_gap

_REFUTED = 1e-5  # by how much of a bound a fit must beat it; less may be a solver's tolerance


class Search:
    """The state of one search, in the problem's units. `changed` gets the stage's name."""

    def __init__(
        self,
        problem: Problem,
        tolerance: float,
        rounding: Callable[[Fit], float],
        changed: Callable[[str], None],
    ) -> None:
        self.problem, self.tolerance = problem, tolerance
        self._measure_rounding, self._changed = rounding, changed
        self.found: Fit | None = None
        self.rounding = 0.0
        """The gap that needs no proof, since the best objective is mere rounding."""
        self.relaxed = False
        """Whether a MILP had to leave out rows whose numbers no solver can be trusted with."""
        self.solved = False
        """Whether the solver has finished every piece."""
        self.average: Floats | None = None
        """How often the line bound has lately cut each edge."""
        self.n_choices = problem.lattice.n_edges
        """The number of binaries that fixing has left."""
        self._bounds: dict[str, float] = {}
        self._refuted: set[str] = set()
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
            self.rounding = self._measure_rounding(self.found)
        return self.found

    @property
    def bound(self) -> float:
        return min(max(self._bounds.values(), default=0.0), self.best.objective)

    @property
    def gap(self) -> float:
        return relative_gap(self.best.objective, self.bound, self.rounding)

    @property
    def closed(self) -> bool:
        return self.gap <= self.tolerance

    @property
    def states(self) -> EdgeStates:
        """Edge states that hold in the best fit and in every better one."""
        if self._states is None:
            self._states = given_states(self.problem)
        return self._states

    def fix(self, states: EdgeStates) -> None:
        """Take new edge states. Any that the best fit contradicts, by rounding, are left free."""
        agree = states == self.problem.lattice.cut(self.best.labels)
        self._states = np.where(agree, states, FREE).astype(np.int8)
        self.n_choices = Supernodes.of(self.problem.lattice, self._states).n_choices

    def doubt(self) -> Floats:
        """For each sample, a positive weight: how likely it is that the best fit is wrong there."""
        lattice, cut = self.problem.lattice, self.problem.lattice.cut(self.best.labels)
        differs = cut + 0.1 if self.average is None else np.abs(self.average - cut)
        if self._states is not None:
            differs = (differs + 0.01) * (self._states == FREE)
        doubt = sum(
            np.bincount(end, differs, lattice.size) for end in (lattice.tails, lattice.heads)
        )
        return np.asarray(doubt + 1e-9)

    def offer_labels(self, labels: Ints, stage: str, budget: Budget | None) -> None:
        self.offer(fit_partition(self.problem, labels, budget), stage)

    def offer(self, fit: Fit, stage: str) -> None:
        """Keep whichever parts of `fit` improve on the best one."""
        if self.found is not None:
            fit = combine(self.problem, self.found, fit)
            if not fit.objective < self.found.objective * (1 - 1e-12):
                return
        self.found, self.rounding = fit, self._measure_rounding(fit)
        if self._states is not None:
            self.fix(self._states)
        for source, bound in list(self._bounds.items()):
            if refutes(self.problem, fit, bound):
                self.withdraw(source)
        self._changed(stage)

    def prove(self, bound: float, stage: str) -> None:
        """Take a lower bound on every fit that is better than the best one."""
        if stage in self._refuted or not bound > self._bounds.get(stage, 0.0):
            return
        if refutes(self.problem, self.best, bound):
            self.withdraw(stage)
            return
        before, self._bounds[stage] = self.bound, bound
        if self.bound > before:
            self._changed(stage)

    def withdraw(self, stage: str) -> None:
        """Solvers have bugs, and so may we. A stage whose bound a fit has beaten is found out."""
        if stage not in self._refuted:
            self.distrust(stage)
            warn(
                f"a bound was withdrawn: a fit is better than the {stage} allows. "
                "The result holds without it, but this is a fault; please report it"
            )

    def distrust(self, stage: str) -> None:
        """Drop the bound of `stage`, and any that it gives later."""
        self._refuted.add(stage)
        self._bounds.pop(stage, None)


def refutes(problem: Problem, fit: Fit, bound: float) -> bool:
    """Whether `fit` is better than `bound` allows, beyond tolerances and rounding."""
    excess = bound - fit.objective * (1 + _REFUTED)
    return bool(excess > 0 and excess > problem.rounding(fit).sum())
