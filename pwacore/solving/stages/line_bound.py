"""The stage that raises the line bound, reads partitions off it, and fixes edges."""

import itertools
from dataclasses import replace
from functools import cached_property

import numpy as np

from pwacore.bounds.lines.ascent import Ascent
from pwacore.bounds.lines.fixing import fix_edges
from pwacore.solving.budget import Budget
from pwacore.solving.search import Search
from pwacore.solving.stages.schedule import Stage
from pwacore.solving.strategy import Strategy

_FEWEST_PASSES, _MOST_PASSES = 10, 500  # in one step
_PASSES_TO_JUDGE = 20
# From this many samples the first passes, which gain most, take turns with the local search.
_SLOW_PASSES, _SINGLE_PASSES, _GAIN_OF_A_SINGLE_PASS = 100_000, 2, 5.0
_STALLED = 2e-4  # of the gap, gained by the longest step
_PASSES_PER_LEVEL = 120  # before the bound is made stronger, and each pass dearer
_NARROW_GAP = 0.003  # below it, fixing and the solver may finish first, so levels last longer
_SECONDS_PER_OPERATION = 3e-10  # on one thread
_PASSES_WORTH_KINKS = 50
_SECONDS_PER_VALUE = 3e-7  # and direction, to set up or to step, which cannot be interrupted
_WIDEST_GAP_TO_FIX = 10  # in costs of a dear edge: beyond it probing is slow and settles little


class BoundStage(Stage):
    """Each step is a third as many passes over the lines as all before it at this level."""

    name = "line bound"

    def __init__(self, search: Search, strategy: Strategy) -> None:
        self._search, self._fixing, self._kinks = search, strategy.fixing, strategy.knots
        self._passes = self._level_began = 0

    @property
    def expected_gain(self) -> float:
        if not self._passes:
            return 100.0
        if self._one_at_a_time:
            return _GAIN_OF_A_SINGLE_PASS
        return 0.1 if self._passes > self._level_began else 1.0

    @property
    def _one_at_a_time(self) -> bool:
        return self._passes < _SINGLE_PASSES and self._search.problem.lattice.size > _SLOW_PASSES

    @property
    def warming_up(self) -> bool:
        return self._passes < _PASSES_TO_JUDGE and not self.exhausted

    @cached_property
    def _ascent(self) -> Ascent:
        # A cut that costs more than the best fit is never made, and its rounding would swamp all.
        problem, dearest = self._search.problem, 2 * self._search.best.objective
        if problem.costs.max(initial=0) > dearest > 0:
            problem = replace(problem, costs=np.minimum(problem.costs, dearest))
        return Ascent(problem)

    def step(self, budget: Budget) -> None:
        search, problem = self._search, self._search.problem
        overhead = _SECONDS_PER_VALUE * problem.values.size * len(problem.lattice.offsets)
        passes = min(max((self._passes - self._level_began) // 3, _FEWEST_PASSES), _MOST_PASSES)
        before = self._ascent.bound if self._passes else 0.0
        single = self._one_at_a_time
        for _ in range(passes):
            if budget.expired or not budget.allows(overhead):
                self.exhausted = self.out_of_time = True
                return
            self._ascent.advance(budget)
            self._passes += 1
            if len(problem.lattice.offsets) == 1:
                self._take_lines()
                return
            search.prove(self._ascent.bound, self.name)
            if search.closed or single:
                return
        gain, gap = self._ascent.bound - before, search.best.objective - search.bound
        self.exhausted = passes == _MOST_PASSES and gain <= _STALLED * gap
        search.average = self._ascent.average[: problem.lattice.n_edges]
        for level in (0.2, 0.5):
            if not search.closed and budget.allows(4 * overhead):
                labels = problem.lattice.components(search.average < level)
                search.offer_labels(labels, self.name, budget)
        if self._fixing and not search.closed and budget.allows(6 * overhead):
            self._fix(budget)
        due = _PASSES_PER_LEVEL * (1 if search.gap > _NARROW_GAP else 3)
        late = self._passes - self._level_began >= due and budget.allows(6 * overhead)
        if late and (self._add_diagonals() or (self._kinks and self._add_kinks(budget))):
            self._level_began, self.exhausted = self._passes, False

    def _take_lines(self) -> None:
        """With one direction the lines share nothing, so their optima are the optimum."""
        search, ascent = self._search, self._ascent
        if ascent.passes:
            search.offer_labels(ascent.lattice.components(ascent.average == 0), self.name, None)
        search.prove(ascent.bound, self.name)
        self.exhausted, self.out_of_time = True, not ascent.passes

    def _fix(self, budget: Budget) -> None:
        search, ascent, costs = self._search, self._ascent, self._search.problem.costs
        ceiling = search.best.objective
        if len(costs) and ceiling - ascent.bound <= _WIDEST_GAP_TO_FIX * np.quantile(costs, 0.9):
            fix_edges(ascent, ceiling, budget)
            search.fix(ascent.states[: len(costs)])

    def _add_diagonals(self) -> bool:
        """Rows and columns alone allow a region to twist. Diagonals cost time, so come late."""
        offsets = self._ascent.lattice.offsets
        if not self._search.problem.planar or len(offsets) > self._ascent.lattice.ndim:
            return False
        steps = np.r_[offsets, np.negative(offsets)]
        sums = {tuple((a + b).tolist()) for a, b in itertools.combinations(steps, 2)}
        sums -= set(map(tuple, steps.tolist()))
        forward = sorted(step for step in sums if step > (0,) * len(step))
        self._ascent.add_directions(tuple(forward), _PASSES_PER_LEVEL // 3)
        return True

    def _add_kinks(self, budget: Budget) -> bool:
        seconds = _SECONDS_PER_OPERATION * self._ascent.work_with_more_kinks / budget.threads
        # There must be time to use them, and the cheaper passes come first.
        affordable = _PASSES_WORTH_KINKS * seconds < min(budget.remaining, 2 * budget.spent)
        if affordable:
            self._ascent.add_kinks()
        return affordable
