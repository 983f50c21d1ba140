"""The interface behind which every MILP solver stands."""

import enum
import importlib.util
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from pwacore.milp.rows import Milp, Rows
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError

Option = bool | int | float | str


class Feature(enum.Enum):
    """What a backend can do beyond solving a MILP. Callers test these, never a name.

    Attributes
    ----------
    LAZY_ROWS
        It shows every integer solution to `Monitor.solution` and adds the rows that come back.
    WARM_START
        Its `warm_start` gets a complete feasible solution before a solve.
    NODE_COUNT
        It sets `Outcome.nodes`.

    Examples
    --------
    >>> class Lazy(Backend):
    ...     features = frozenset({Feature.LAZY_ROWS, Feature.NODE_COUNT})
    """

    LAZY_ROWS = "lazy rows"
    WARM_START = "warm start"
    NODE_COUNT = "node count"


@dataclass(frozen=True)
class Limits:
    """When a solve may stop, and what it may use.

    Parameters
    ----------
    seconds : float
        Of wall time.
    absolute_gap : float
        Stop once the best solution is within this of the bound, in the units of the MILP's cost.
    threads : int
        At most. SCIP, HiGHS and CBC use one.

    Examples
    --------
    >>> Limits(seconds=10).threads
    1
    """

    seconds: float = math.inf
    absolute_gap: float = 0.0
    threads: int = 1


@dataclass(frozen=True)
class Controls:
    """A user's `options`, `seed` and `log`, as `Backend.set_controls` gets them.

    Attributes
    ----------
    options : mapping
        Values by the solver's own parameter names. They override the backend's settings.
    seed : int or None
        From 0 to 2,000,000,000.
    log : bool or Path
        If it is not `False`, a solve should pass each line of its log to `Monitor.log`.
    """

    options: Mapping[str, Option] = field(default_factory=dict)
    seed: int | None = None
    log: bool | Path = False


@dataclass(frozen=True, eq=False)
class Outcome:
    """How a solve ended.

    Attributes
    ----------
    values : (columns,) ndarray or None
        The best solution, if there is one.
    bound : float
        A proven lower bound: `-inf` if there is none, `+inf` if the MILP is infeasible.
    finished : bool
        Whether the search was complete, to within the gap.
    status : str
        The solver's own word.
    nodes : int or None
        Of branch and bound, if the solver counts them.
    duals : (rows,) ndarray or None
        Of a linear programme that was solved to its end with no monitor of solutions, if the
        solver gives them: the rise of the optimum per unit that a row's binding limit rises. The
        rows of `add_cuts` follow those of the MILP.
    reduced_costs : (columns,) ndarray or None
        `cost - duals @ matrix`. `open_backend` fills them in, so a backend need not.

    Examples
    --------
    >>> from pwacore.plugins import Milp, Rows
    >>> knapsack = Milp([-5, -4, -3], 0, 1, True, Rows([[2, 3, 4]], 0, 6))
    >>> with pwacore.open_backend("highs") as solver:
    ...     solver.load(knapsack)
    ...     outcome = solver.solve()
    >>> outcome.finished, round(outcome.bound)
    (True, -9)
    """

    values: Floats | None
    bound: float
    finished: bool
    status: str
    nodes: int | None = None
    duals: Floats | None = None
    reduced_costs: Floats | None = None


class Monitor:
    """What a backend reports to while it solves. This one ignores everything.

    Examples
    --------
    >>> class NotBoth(Monitor):
    ...     def solution(self, values):
    ...         return Rows([[1, 1, 0]], 0, 1)
    >>> NotBoth().wants_solutions, Monitor().wants_solutions
    (True, False)
    """

    @property
    def wants_solutions(self) -> bool:
        """Whether `solution` is overridden. If not, a solver may presolve as it likes."""
        return getattr(self.solution, "__func__", None) is not Monitor.solution

    def solution(self, values: Floats) -> Rows | None:
        """Take an integer solution; return the lazy rows that it violates, if any.

        Solvers may forget lazy rows, so return a row whenever it is violated, not only once.
        A backend without `Feature.LAZY_ROWS` need not call this, and ignores the answer.
        """
        return None

    def bound(self, value: float) -> None:
        """Take a proven lower bound, so that it survives if the solver has to be killed."""

    def leave_root(self) -> None:
        """Hear that the search has branched: the bounds before the first call were the root's."""

    def log(self, line: str) -> None:
        """For backends: pass on a line of the solver's log, without its line break."""


class Backend(ABC):
    """A MILP solver. An instance is loaded once, and may then be solved any number of times.

    Import the solver in `__init__`, which takes no arguments, and not at the top of the file: the
    class is inspected without loading the solver, and a worker makes its instance ahead of time.

    Attributes
    ----------
    name
        For messages and statistics; the name of the class unless it is set.
    features
        Each `Feature` that it has.
    requires
        Top-level modules that must be installed.
    install_hint
        For the error if one is missing.
    isolated
        Run in a worker process, which is killed if it overruns. The class must be importable.

    Examples
    --------
    >>> class Mine(Backend):  # the manual's "Extending" has a whole one
    ...     requires = ("scipy",)
    >>> Mine.name, Mine.installed()
    ('Mine', True)
    """

    name: ClassVar[str]
    features: ClassVar[frozenset[Feature]] = frozenset()
    requires: ClassVar[tuple[str, ...]] = ()
    install_hint: ClassVar[str] = ""
    isolated: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" not in vars(cls):
            cls.name = cls.__name__

    @classmethod
    def installed(cls) -> bool:
        """Whether the solver's modules can be found. Installed is not licensed."""
        packages = (module.partition(".")[0] for module in cls.requires)
        return all(importlib.util.find_spec(package) is not None for package in packages)

    def set_controls(self, controls: Controls) -> None:
        """Take the user's controls for all solves. It is called before `load`, if there are any.

        Raises
        ------
        InputError
            Naming a parameter that the solver does not have, or a value that it does not take.
        """
        if controls.options:
            names = ", ".join(map(repr, controls.options))
            raise InputError(f"the solver {self.name!r} takes no options, but got {names}")
        if controls.seed is not None:
            raise InputError(f"the solver {self.name!r} takes no seed")

    @abstractmethod
    def load(self, milp: Milp) -> None:
        """Take the problem."""

    @abstractmethod
    def add_cuts(self, rows: Rows) -> None:
        """Add rows for all later solves."""

    def warm_start(self, values: Floats) -> None:  # noqa: B027
        """Offer a complete feasible solution to the next solve."""

    @abstractmethod
    def solve(self, limits: Limits, monitor: Monitor) -> Outcome:
        """Search until the gap is closed or the time is up."""
