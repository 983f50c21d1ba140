"""The switches of the search, and the strategies that have a name."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

from pwacore.graph.lattice import Lattice
from pwacore.graph.stencils import STENCILS, same_stencil
from pwacore.problem.problem import Problem
from pwacore.runtime.errors import InputError
from pwacore.solving.interfaces import Heuristic, Separator

_MOST_SAMPLES_FOR_EXACT = 10_000
_MOST_POINTS_FOR_EXACT = 500  # with no line bound, more seldom get a bound within seconds


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """Which ingredients the search uses. The defaults are `"exact"`.

    Heuristics and separators are given by their registered name or as a class.

    Parameters
    ----------
    heuristics
        Run once each at the start: "merging", "quick-merging" or "fusion". With any of them, or a
        `start`, the solver starts warm.
    local_search
        Run again and again, for as long as they pay: "annealing" up to 10,000 samples, "expansion"
        beyond. One that is named alone runs at any size.
    line_bound
        Use the bounds that need no solver. The line bound itself is skipped on a graph.
    knots
        When the line bound slows down, let it share each error in several pieces.
    plane_bound
        If the line bound leaves a gap on a 2D planar problem, bound it by whole planes too.
    fixing
        Fix edges from the line bound, and give the solver only what is left.
    milp
        Use a solver to close the gap.
    triple_rows
        Add the triple rows and the bounds on the residuals to the MILP.
    initial_cycles
        The MILP starts with the chordless cycles of this many of the shortest lengths: 0, 1 or 2.
    separation
        "facets" or "cycles", asked in turn until one finds a row. Planarity rows follow if the
        problem is planar.
    root_rounds
        Before each MILP, solve its relaxation up to this often, and add the cycle rows it breaks.

    Examples
    --------
    >>> bounds_only = Strategy(milp=False)
    >>> pwacore.fit([[0, 0, 9], [0, 0, 9]], penalty=1, strategy=bounds_only).stats.solver_calls
    0
    """

    heuristics: Sequence[str | type[Heuristic]] = ("merging",)
    local_search: Sequence[str | type[Heuristic]] = ("annealing", "expansion")
    line_bound: bool = True
    knots: bool = True
    plane_bound: bool = True
    fixing: bool = True
    milp: bool = True
    triple_rows: bool = True
    initial_cycles: int = 1
    separation: Sequence[str | type[Separator]] = ("facets",)
    root_rounds: int = 0

    def __post_init__(self) -> None:
        for field in ("heuristics", "local_search", "separation"):
            given = getattr(self, field)
            if isinstance(given, str | type):
                given = (given,)
            if not isinstance(given, Sequence):
                raise InputError(f"{field} must be a sequence of names or classes, not {given!r}")
            object.__setattr__(self, field, tuple(given))
        if not isinstance(self.initial_cycles, Integral) or not 0 <= self.initial_cycles <= 2:
            raise InputError(f"initial_cycles must be 0, 1 or 2, not {self.initial_cycles!r}")
        if not isinstance(self.root_rounds, Integral) or self.root_rounds < 0:
            raise InputError(f"root_rounds must be a whole number >= 0, not {self.root_rounds!r}")

    @staticmethod
    def named(name: str) -> "Strategy":
        """`"exact"`, `"heuristic"`, `"milp"` or a variant of the paper, such as `"MPH-4"`."""
        if not isinstance(name, str) or name not in STRATEGIES:
            known = ", ".join(["auto", *STRATEGIES])
            raise InputError(f"unknown strategy {name!r}; the strategies are {known}")
        return STRATEGIES[name]


_PLAIN = Strategy(
    local_search=(),
    line_bound=False,
    knots=False,
    fixing=False,
    triple_rows=False,
)


def _variant(cycles: int, separation: str, heuristics: tuple[str, ...] = ("fusion",)) -> Strategy:
    return replace(_PLAIN, heuristics=heuristics, initial_cycles=cycles, separation=(separation,))


VARIANTS = {
    "MP": ("grid", _variant(0, "cycles", heuristics=())),
    "MPH": ("grid", _variant(0, "cycles")),
    "MPH-F": ("grid", _variant(0, "facets")),
    "MPH-4": ("grid", _variant(1, "cycles")),
    "MPH-4&8": ("grid", _variant(2, "cycles")),
    "MPH-4-F": ("grid", _variant(1, "facets")),
    "MPEHF": ("king", _variant(0, "facets")),
    "MPEHF-3": ("king", _variant(1, "facets")),
    "MPEHF-3&4": ("king", _variant(2, "facets")),
}
"""The paper's variants, each with the stencil that it is for."""

STRATEGIES = {
    "exact": Strategy(),
    "heuristic": replace(_PLAIN, milp=False),
    **{name: strategy for name, (_, strategy) in VARIANTS.items()},
    "milp": replace(_PLAIN, triple_rows=True),
}


def choose_strategy(
    problem: Problem, choice: str | Strategy, asks_for_proof: bool
) -> tuple[str, Strategy]:
    """The name and the switches that a user's `strategy` stands for."""
    graph = problem.graph
    if isinstance(choice, Strategy):
        names = (name for name, known in STRATEGIES.items() if known == choice)
        return next(names, "custom"), choice
    if isinstance(choice, str) and choice == "auto":
        small = graph.size <= _MOST_POINTS_FOR_EXACT
        if isinstance(graph, Lattice):
            small = graph.ndim == 1 or graph.size <= _MOST_SAMPLES_FOR_EXACT
        choice = "exact" if small or asks_for_proof or problem.rows is not None else "heuristic"
    strategy = Strategy.named(choice)
    if choice in VARIANTS and isinstance(graph, Lattice):
        stencil = VARIANTS[choice][0]
        if not same_stencil(graph.offsets, STENCILS[stencil](graph.ndim)):
            raise InputError(
                f"the variant {choice} is for stencil={stencil!r}, not {graph.offsets}"
            )
    return choice, strategy
