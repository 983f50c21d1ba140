"""What a search says about itself: events while it runs, and a verdict when it ends."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


class Status(enum.StrEnum):
    """`"optimal"` if and only if the gap is closed.

    Examples
    --------
    >>> Status.OPTIMAL == "optimal"
    True
    """

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"


@dataclass(frozen=True)
class Event:
    """The state of a search, in the units of the data. `progress` gets one per improvement.

    Attributes
    ----------
    seconds
        Since the call began.
    objective, bound, gap
        As in a `Result`.
    stage
        The ingredient that caused the event.
    remaining
        Seconds left of the time limit.

    Examples
    --------
    >>> events = []
    >>> result = pwacore.fit([[0, 1, 9, 9], [0, 1, 9, 9]], penalty=0.5, progress=events.append)
    >>> events[-1].objective == result.objective
    True
    """

    seconds: float
    objective: float
    bound: float | None
    gap: float | None
    stage: str
    remaining: float


@dataclass(frozen=True)
class Stats:
    """How a result came about.

    Attributes
    ----------
    seconds
        Wall time, with any compiling.
    stopped
        Why: "gap closed", "time limit", "interrupted" or "nothing left to try".
    strategy, threads
        What was used.
    backend
        The backend that was chosen; `None` if the strategy uses none.
    solver_status
        The solver's own last word; `None` if it was never called.
    nodes
        Branch-and-bound nodes; `None` if the solver does not count them.
    cuts
        Rows added by separation.
    trace
        (seconds, objective, bound) at each improvement.
    solver_calls
        How many times the solver was started on a MILP.
    solver_seconds
        The time spent in those calls, summed over threads.
    solver_failure
        The error of a solver that failed. The search went on without it, or raised it.
    no_proof
        Why the numbers do not permit a proof, however long the search; else `None`.
    root_bound
        The bound when a solver first branched, or the last one if none did. `None` if no bound was
        sought, or if the solver did not tell.

    Examples
    --------
    >>> result = pwacore.fit([[0, 1, 9, 9], [0, 1, 9, 9]], penalty=0.5)
    >>> result.stats.stopped
    'gap closed'
    """

    seconds: float
    stopped: str
    strategy: str
    backend: str | None = None
    solver_status: str | None = None
    nodes: int | None = 0
    cuts: int = 0
    threads: int = 1
    trace: tuple[tuple[float, float, float | None], ...] = ()
    solver_calls: int = 0
    solver_seconds: float = 0.0
    solver_failure: str | None = None
    no_proof: str | None = None
    root_bound: float | None = None

    @property
    def primal_integral(self) -> float:
        """The area under the fit's relative excess over the last one, in seconds; less is better.

        The excess counts as 1 until there is a fit.
        """
        return primal_integral(self.trace, self.trace[-1][1] if self.trace else 0.0)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a search. `result` is the best fit so far, or `None` if there is none.

    Examples
    --------
    >>> try:
    ...     result = pwacore.fit([[0, 0, 9], [0, 0, 9]], penalty=1, time_limit=3600)
    ... except Interrupted as stop:
    ...     result = stop.result
    """

    def __init__(self, result: Any) -> None:
        super().__init__("interrupted; the best fit so far is in this exception's .result")
        self.result = result

    def __reduce__(self) -> tuple[type["Interrupted"], tuple[Any]]:
        return Interrupted, (self.result,)


def relative_gap(objective: float, bound: float, rounding: float = 0.0) -> float:
    """`(objective - bound) / objective`, and 0 if they agree as far as two long sums can."""
    if objective == math.inf:
        return 1.0
    if objective - bound <= rounding + 1e-9 * objective:
        return 0.0
    return (objective - bound) / objective


def primal_integral(trace: Sequence[tuple[float, float, float | None]], best: float) -> float:
    """The integral of `relative_gap(objective, best)` over time, until the end of `trace`."""
    area, since, gap = 0.0, 0.0, 1.0
    for seconds, objective, _ in trace:
        area += gap * (seconds - since)
        since, gap = seconds, relative_gap(objective, best)
    return area
