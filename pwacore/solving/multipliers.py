"""Lagrangian relaxation: the rows of `constrain`, moved into the costs of the edges.

With the rows as `A x ≤ b` and any `μ ≥ 0`, a fit that meets them costs at least its objective under
the costs `λ + μ A`, less `μ b`. A cost below zero is paid in advance, and its edge is then free.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pwacore.problem.partition import fit_partition
from pwacore.problem.problem import Fit, Problem
from pwacore.runtime.arrays import Floats
from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import Heuristic
from pwacore.solving.search import Search

_MOST_STEERING_STEPS = 14
_MARGIN = 2e-9  # of a row's terms: a fit may pass a limit by half as much, and the rest is rounding
_MOST_KEPT = 40


class Lagrangian:
    """Each fit that it sees is a cutting plane on the bound as a function of `values`."""

    def __init__(self, search: Search) -> None:
        assert search.problem.rows is not None
        self._search, self._rows = search, search.problem.rows.scaled()
        upper, lower = np.isfinite(self._rows.upper), np.isfinite(self._rows.lower)
        self._matrix = sparse.vstack([self._rows.matrix[upper], -self._rows.matrix[lower]], "csr")
        self._sides = np.r_[self._rows.upper[upper], -self._rows.lower[lower]]
        self._sides += _MARGIN * abs(self._matrix).sum(axis=1)
        self.values: Floats = np.zeros(len(self._sides))
        self._least_step = (search.problem.typical_cost or 1e-3) / 2
        self._fits: list[tuple[Fit, float, Floats]] = []

    def relaxed(self, problem: Problem) -> tuple[Problem, float]:
        """`problem` without its rows, and what to add to a bound on that."""
        assert problem.constraints is not None
        costs, given = problem.costs + self.values @ self._matrix, problem.constraints
        free = replace(given, rows=None) if (given.must_cut | given.must_join).any() else None
        constant = float(costs.clip(None, 0).sum() - self.values @ self._sides)
        return replace(problem, costs=costs.clip(0), constraints=free), constant

    def see(self, fit: Fit, stage: str) -> None:
        """Note a fit of a relaxed problem, and offer it to the search."""
        problem = self._search.problem
        cut = problem.graph.cut(fit.labels)
        objective = float(problem.errors(fit.fitted).sum() + problem.costs[cut].sum())
        self._fits.append((fit, objective, self._matrix @ cut - self._sides))
        if len(self._fits) > _MOST_KEPT:
            del self._fits[int(self._costs(self.values)[:-1].argmax())]
        self._search.offer(problem.evaluate(fit.labels, fit.fitted), stage)

    def ask(self, heuristic: type[Heuristic], budget: Budget, stage: str) -> None:
        """See what a heuristic finds at the present values."""
        relaxed = self.relaxed(self._search.levelled)[0]
        labels = relaxed.regions(heuristic(relaxed).propose(None, budget))
        self.see(fit_partition(self._search.problem, labels, budget), stage)

    def steer(self, heuristic: type[Heuristic], budget: Budget) -> None:
        """Give each row that the heuristic breaks a multiplier, the least that mends it."""
        self.see(self._search.best, "heuristic")
        steps, before = np.full(len(self.values), self._least_step), 0 * self.values
        turned = np.zeros(len(steps), np.bool_)
        for _ in range(_MOST_STEERING_STEPS):
            sense = np.where(self._fits[-1][2] > 0, 1.0, -np.sign(self.values))
            if budget.expired or not sense.any():
                return
            turned |= sense * before < 0
            steps *= np.where(sense == 0, 1.0, np.where(turned, 0.5, 2.0))
            self.values, before = (self.values + sense * steps).clip(0), sense
            self.ask(heuristic, budget, "heuristic")

    def cheapest(self) -> tuple[Fit, float]:
        """The best fit seen for the present values, and its cost: no bound from them is higher."""
        costs = self._costs(self.values)
        return self._fits[int(costs.argmin())][0], float(costs.min())

    def most_promising(self) -> tuple[Floats, float]:
        """The values nearby at which the cheapest fit seen costs most, and that cost."""
        from scipy.optimize import linprog

        unit, here = self._least_step, self._costs(self.values)
        slopes, reach = np.array([excess for _, _, excess in self._fits]), self.values / unit + 1
        # A move up and a move down for each value. Their small price keeps the idle ones still.
        moves = linprog(
            np.r_[-1.0, np.full(2 * len(reach), 1e-4)],
            np.c_[np.ones(len(here)), -slopes, slopes],
            (here - here.min()) / unit,
            bounds=np.c_[np.zeros(1 + 2 * len(reach)), np.r_[np.inf, reach, reach - 1]],
        ).x
        if moves is None:
            return self.values, float(here.min())
        up, down = moves[1:].reshape(2, -1)
        values = (self.values + unit * (up - down)).clip(0)
        return values, float(self._costs(values).min())

    def _costs(self, values: Floats) -> Floats:
        return np.array([objective + values @ excess for _, objective, excess in self._fits])
