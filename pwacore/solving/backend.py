"""The interface behind which every MILP solver stands."""

import enum
import importlib.util
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from pwacore.milp.rows import Milp, Rows
from pwacore.runtime.arrays import Floats


class Feature(enum.Enum):
    """What a backend can do beyond solving a MILP. Callers test these, never a name."""

    LAZY_ROWS = "lazy rows"
    """It shows every integer solution to `Monitor.solution` and adds the rows that come back."""
    WARM_START = "warm start"
    NODE_COUNT = "node count"


@dataclass(frozen=True)
class Limits:
    """When a solve may stop, and what it may use."""

    seconds: float = math.inf
    absolute_gap: float = 0.0
    threads: int = 1


@dataclass(frozen=True, eq=False)
class Outcome:
    """How a solve ended.

    `values` is the best solution, if there is one. `bound` is a proven lower bound: `-inf` if
    there is none, `+inf` if the MILP is infeasible. `finished` says that the search was complete,
    to within the gap. `status` is the solver's own word.
    """

    values: Floats | None
    bound: float
    finished: bool
    status: str
    nodes: int | None = None


class Monitor:
    """What a backend reports to while it solves. This one ignores everything."""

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


class Backend(ABC):
    """A MILP solver. An instance is loaded once, and may then be solved any number of times.

    Import the solver in `__init__`, which takes no arguments, and not at the top of the file: the
    class is inspected without loading the solver, and a worker makes its instance ahead of time.
    """

    name: ClassVar[str]
    """For messages and statistics; the name of the class unless it is set."""
    features: ClassVar[frozenset[Feature]] = frozenset()
    requires: ClassVar[tuple[str, ...]] = ()
    """Top-level modules that must be installed."""
    install_hint: ClassVar[str] = ""
    isolated: ClassVar[bool] = False
    """Run in a worker process, which is killed if it overruns. The class must be importable."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" not in vars(cls):
            cls.name = cls.__name__

    @classmethod
    def installed(cls) -> bool:
        """Whether the solver's modules can be found. Installed is not licensed."""
        packages = (module.partition(".")[0] for module in cls.requires)
        return all(importlib.util.find_spec(package) is not None for package in packages)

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
