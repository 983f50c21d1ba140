"""What is kept of a run. The fields of `Run` are the columns of `runs.csv`: add, never change."""

from dataclasses import dataclass

FORMAT_VERSION = 1
ADDED_COLUMNS = (
    "solver_calls",
    "solver_seconds",
    "options",
    "seed",
    "root_bound",
    "primal_integral",
)
"""A record keeps these apart from the others, so that pwacore 0.1.0 can still read it."""

Trace = tuple[tuple[float, float, float | None], ...]


@dataclass(frozen=True, kw_only=True)
class Run:
    """A row of `runs.csv`, whose columns the manual's "Studies" describes. A blank is `None`.

    Examples
    --------
    >>> plan = pwacore.study.Study({"step": [[0, 0, 9], [0, 0, 9]]}, strategies="heuristic")
    >>> pwacore.study.run(plan, "steps")[0].shape
    '2x3'
    """

    input: str
    shape: str
    stencil: str
    penalty: str
    planar: bool
    big_m: float | None
    strategy: str
    backend: str | None
    time_limit: float
    gap_limit: float
    threads: int
    repeat: int

    status: str
    """"optimal" or "feasible"; with no fit "refused", "unavailable", "crashed", "hung", "lost"."""
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    seconds: float | None = None
    nodes: int | None = None
    cuts: int | None = None
    n_regions: int | None = None
    penalty_used: str | None = None
    agreement: float | None = None
    off_plane: float | None = None
    stopped: str | None = None
    solver_status: str | None = None
    message: str | None = None

    versions: str | None = None
    host: str | None = None
    finished: str | None = None
    problem_id: str
    run_id: str
    format_version: int = FORMAT_VERSION

    solver_calls: int | None = None
    solver_seconds: float | None = None
    options: str | None = None
    seed: int | None = None
    root_bound: float | None = None
    primal_integral: float | None = None


@dataclass(frozen=True)
class Record:
    """A run, and what the report needs besides its row."""

    run: Run
    trace: Trace = ()
    """(seconds, objective, bound) at each improvement."""
    rounding: float = 0.0
    """How much of an objective may be floating-point error, at the scale of the data."""
    log: str | None = None
    """The solver's, on its way to the folder."""
    siblings: tuple[Run, ...] = ()
    """In a comparison, all the seeds and repeats of which this is the median."""
