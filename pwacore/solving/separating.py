"""A strategy's separators at work on one MILP."""

from collections.abc import Sequence

from pwacore.milp.reduced import MOST_NONZEROS, ReducedMilp, count_nonzeros
from pwacore.milp.rows import VIOLATED, Rows
from pwacore.problem.problem import Fit, Problem
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError
from pwacore.solving.interfaces import Separator
from pwacore.solving.registry import find_separator
from pwacore.solving.strategy import Strategy


class Separation:
    """It gives their rows in the variables of the MILP."""

    def __init__(self, reduced: ReducedMilp, kinds: Sequence[type[Separator]]) -> None:
        self._reduced = reduced
        self._separators = [kind(reduced.problem) for kind in kinds]

    def initial(self) -> Rows:
        found = (separator.initial() for separator in self._separators)
        blocks = [self._reduced.project(rows) for rows in found if rows is not None]
        return Rows.stack([Rows.none(len(self._reduced.milp.cost)), *blocks])

    def violated(self, values: Floats) -> Rows | None:
        """The rows of the first separator that finds any which this integer solution violates."""
        cut, fitted = self._reduced.expand(values)
        for separator in self._separators:
            if (found := separator.separate(cut, fitted)) is not None:
                rows = self._reduced.project(found)
                if len(rows := rows.select(rows.violation(values) > VIOLATED)):
                    return rows
        return None


def separators_of(problem: Problem, strategy: Strategy) -> list[type[Separator]]:
    """Those of the strategy, then the one for planarity if the problem needs it."""
    return [find_separator(s) for s in (*strategy.separation, *["planarity"] * problem.planar)]


def objector(problem: Problem, fit: Fit, kinds: Sequence[type[Separator]]) -> str | None:
    """The name of a plug-in that has a row which `fit` violates."""
    foreign = [kind for kind in kinds if not kind.__module__.startswith("pwacore.")]
    if not foreign or count_nonzeros(problem, 0) > MOST_NONZEROS:
        return None
    fit = problem.within_radius(fit)
    reduced = ReducedMilp(problem, fit)
    values = reduced.encode(fit)
    for kind in foreign:
        separation = Separation(reduced, [kind])
        broken = separation.initial().violation(values).max(initial=0) > VIOLATED
        if broken or separation.violated(values) is not None:
            return kind.__name__
    return None


def refuse_if_too_large(problem: Problem, strategy: Strategy, advice: str) -> None:
    if (nonzeros := count_nonzeros(problem, strategy.initial_cycles)) > MOST_NONZEROS:
        raise InputError(
            f"this MILP would have about {nonzeros:,} nonzeros, and the limit is "
            f"{MOST_NONZEROS:,}; {advice}"
        )
