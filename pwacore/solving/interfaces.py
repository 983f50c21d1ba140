"""The interfaces of heuristics and separators."""

from abc import ABC, abstractmethod
from typing import ClassVar

from pwacore.milp.rows import Rows
from pwacore.problem.problem import Fit, Problem
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.solving.budget import Budget

LARGE = 10_000
"""Samples. Up to here annealing finds the better fits, and beyond it expansion moves do."""


class Heuristic(ABC):
    """A way to find a partition. It is fitted and scored, so a poor one does no harm.

    Attributes
    ----------
    ends_by_itself
        `propose` returns without a deadline too. It then gets none, unless the user sets one.
    doubt
        Set before each call as a local search: per sample, high where `best` seems wrong.

    Examples
    --------
    >>> class Signs(Heuristic):
    ...     def propose(self, best, budget):
    ...         values = self.problem.values[:, 0]
    ...         return (values > values.mean()).astype(int)
    >>> mine = pwacore.Strategy(heuristics=[Signs], local_search=(), line_bound=False, milp=False)
    >>> result = pwacore.fit([[0, 0, 9, 9], [0, 0, 9, 9]], penalty=1, strategy=mine)
    >>> result.n_regions
    2
    """

    ends_by_itself: ClassVar[bool] = False
    hurried = False
    """Set by `propose` if it left out work for lack of time."""
    doubt: Floats | None = None

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @staticmethod
    def suits(problem: Problem) -> bool:
        """If not, it is left out as a local search, provided that another one does."""
        return True

    @abstractmethod
    def propose(self, best: Fit | None, budget: Budget) -> Ints:
        """A label for each sample, by the end of `budget`. Labels need not be connected.

        `best` is the best fit so far, if there is one yet. An instance may be asked many times.
        """


class Separator(ABC):
    """A family of rows that is too large to write down.

    Rows are over the variables `[x, w]`: one per edge, 1 if it is cut, then the fitted values
    `(samples, channels)` flattened. Every row must hold at every optimum, so this is no place for
    side constraints: those go to `FittingModel.constrain`.

    Examples
    --------
    >>> class Nothing(Separator):  # the manual's "Extending" has a real one
    ...     def separate(self, cut, fitted):
    ...         return None
    >>> strategy = pwacore.Strategy(separation=[Nothing, "facets"])
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def initial(self) -> Rows | None:
        """Rows to add before the first solve."""
        return None

    @abstractmethod
    def separate(self, cut: Bools, fitted: Floats) -> Rows | None:
        """Rows that this integer solution violates, or `None` if it violates none."""
