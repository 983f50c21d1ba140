"""The stage that bounds a problem with side constraints, by searching relaxations without them."""

from collections.abc import Callable, Generator, Iterator, Sequence

from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import Heuristic
from pwacore.solving.multipliers import Lagrangian
from pwacore.solving.search import Search
from pwacore.solving.stages.schedule import Stage, take_turns

_MOST_TRIALS = 12  # of the heuristics, before the bounds get their turn
_WORTH_A_TRIAL = 0.01  # of the gap
_WORTH_A_RESTART = 0.5  # of what the bounds can still gain where they are
_GAIN_IF_WIDE, _WIDE_GAP = 4.0, 0.02


class RelaxationStage(Stage):
    """It chooses multipliers by Kelley's cutting planes, and runs `stages_for` at each choice."""

    name = "multipliers"

    def __init__(
        self,
        search: Search,
        multipliers: Lagrangian,
        heuristics: Sequence[type[Heuristic]],
        stages_for: Callable[[Search], list[Stage]],
        clock: Budget,
    ) -> None:
        self._search, self._multipliers, self._clock = search, multipliers, clock
        self._heuristics, self._stages_for = heuristics, stages_for
        self._work = self._rounds()

    @property
    def expected_gain(self) -> float:
        """Once the bound is near the best that multipliers can give, the rest is the solver's."""
        search = self._search
        left = self._multipliers.cheapest()[1] - search.bound
        return _GAIN_IF_WIDE if left > _WIDE_GAP * search.best.objective else 0.5

    def step(self, budget: Budget) -> None:
        self.exhausted = not next(self._work, False)

    def close(self) -> None:
        self._work.close()

    def _rounds(self) -> Generator[bool, None, None]:
        search, multipliers = self._search, self._multipliers
        for _ in range(_MOST_TRIALS):
            if not self._move(_WORTH_A_TRIAL * (search.best.objective - search.bound)):
                break
            for heuristic in self._heuristics:
                multipliers.ask(heuristic, self._clock, self.name)
            yield True
        while (yield from self._search_here()):
            yield True

    def _search_here(self) -> Generator[bool, None, bool]:
        """Says whether it has ended for better multipliers."""
        search, multipliers = self._search, self._multipliers
        problem, constant = multipliers.relaxed(search.problem)
        inner = Search(problem, search.tolerance / 4, lambda _: False, lambda _: None)
        start = multipliers.cheapest()[0]
        inner.offer(seen := problem.evaluate(start.labels, start.fitted), self.name)
        stages = self._stages_for(inner)
        turns: Iterator[None] = take_turns(stages, inner, self._clock, True)
        try:
            for _ in turns:
                search.prove(inner.bound + constant, self.name)
                if inner.best is not seen:
                    multipliers.see(seen := inner.best, self.name)
                if self._move(_WORTH_A_RESTART * (inner.best.objective - inner.bound)):
                    return True
                yield True
        finally:
            for stage in stages:
                stage.close()
        search.prove(inner.bound + constant, self.name)  # it may have been closed from the start
        self.out_of_time = any(stage.out_of_time for stage in stages)
        return self._move(0.0)

    def _move(self, least: float) -> bool:
        """Take other multipliers, if they promise more than `least`."""
        search, multipliers = self._search, self._multipliers
        values, promise = multipliers.most_promising()
        least = max(least, max(search.tolerance, 1e-6) / 4 * search.best.objective)
        if moves := promise - multipliers.cheapest()[1] > least:
            multipliers.values = values
        return moves
