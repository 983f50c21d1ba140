"""`fit` and `solve`."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

from numpy.typing import ArrayLike

from pwacore.model.fitting import FittingModel, model_class
from pwacore.problem.penalties import LinePenalty
from pwacore.results.result import Result
from pwacore.runtime.errors import InputError
from pwacore.solving.backend import Backend, Option
from pwacore.solving.isolation.controls import Log
from pwacore.solving.progress import Progress
from pwacore.solving.strategy import Strategy
from pwacore.tasks.images.call import Call


def fit(
    y: ArrayLike,
    *,
    stencil: str | Sequence[Sequence[int]] = "grid",
    penalty: float | LinePenalty | None = None,
    planar: bool = True,
    mask: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    channel_axis: int | None = None,
    big_m: float | None = None,
    edge_weights: ArrayLike | None = None,
    must_cut: ArrayLike | None = None,
    must_join: ArrayLike | None = None,
    bridge: int = 0,
    strategy: str | Strategy = "auto",
    backend: str | type[Backend] | None = None,
    time_limit: float | None = None,
    gap: float = 1e-4,
    start: ArrayLike | Result | None = None,
    threads: int | None = None,
    progress: Progress = None,
    options: Mapping[str, Option] | None = None,
    seed: int | None = None,
    log: Log = False,
    executor: Executor | None = None,
) -> Result:
    """Split `y` into regions and fit a plane to each.

    It builds a model and solves it, within one time limit.

    Parameters
    ----------
    y : array_like
        Samples on a lattice of any dimension. NaN is missing.
    stencil : {"grid", "king"} or sequence of offsets
        Which samples are neighbours.
    penalty, planar, mask, weights, channel_axis, big_m, edge_weights, must_cut, must_join, bridge
        What to fit; see `FittingModel`.
    strategy, backend, time_limit, gap, start, threads, progress, options, seed, log, executor
        How to solve it; see `solve`.

    Returns
    -------
    Result

    Raises
    ------
    InputError, Infeasible, Interrupted
        As `FittingModel` and `solve` do.

    Examples
    --------
    >>> result = fit([0, 1, 2, 3, 10, 10, 10], penalty=0.5)
    >>> result.labels.tolist(), result.objective, result.status == "optimal"
    ([0, 0, 0, 0, 1, 1, 1], 0.5, True)
    """
    call = Call(time_limit, threads, options, seed, log, executor)
    model = model_class(stencil)(
        y,
        penalty=penalty,
        planar=planar,
        mask=mask,
        weights=weights,
        channel_axis=channel_axis,
        big_m=big_m,
        edge_weights=edge_weights,
        must_cut=must_cut,
        must_join=must_join,
        bridge=bridge,
    )
    return call.run(model, strategy, backend, gap, start, progress)


def solve(
    model: FittingModel,
    *,
    strategy: str | Strategy = "auto",
    backend: str | type[Backend] | None = None,
    time_limit: float | None = None,
    gap: float = 1e-4,
    start: ArrayLike | Result | None = None,
    threads: int | None = None,
    progress: Progress = None,
    options: Mapping[str, Option] | None = None,
    seed: int | None = None,
    log: Log = False,
    executor: Executor | None = None,
) -> Result:
    """Find the best fit of `model` that the time allows.

    Parameters
    ----------
    model : FittingModel
    strategy : str or Strategy
        `"heuristic"` (no solver, no bound), `"exact"`, `"milp"` (a solver alone), a variant of the
        paper such as `"MPH-4"`, or a `Strategy`. `"auto"` is exact for a signal, up to 10,000
        samples of a lattice or 500 points, with constraint rows, or if `backend`, `options` or
        `time_limit` is given; and heuristic otherwise. Without those it stops once the gap is not
        going to close.
    backend : str or type, optional
        A name from `available_backends()` or a `Backend` class. `None` means `"scip"`; if that
        fails, `"exact"` goes on without it.
    time_limit : float, optional
        Seconds for the whole call, not counting one-off compilation. `None` means 30, except
        that the heuristic runs to its end; `math.inf` means no limit.
    gap : float
        The relative gap at which a result counts as optimal.
    start : array_like or Result, optional
        Labels or an earlier `Result`. The result is never worse.
    threads : int, optional
        `None` means all cores.
    progress : bool or callable, optional
        `True` for a live line on standard error, or a function that gets each `Event`.
    options : mapping, optional
        Values by the solver's own parameter names, for every MILP that it gets. They override
        pwacore's settings, so looser tolerances make for a less certain bound.
    seed : int, optional
        The solver's random seed, from 0 to 2,000,000,000.
    log : bool or path
        `True` shows the solver's log on standard error; a path gets it appended.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Shares the plane bound's work among its workers. It is left open.

    Returns
    -------
    Result
        With a `bound` and a `gap`, unless the strategy seeks none.

    Raises
    ------
    InputError
        If an option is not valid, such as a parameter that the solver does not have.
    Infeasible
        If no partition meets the constraints.
    BackendUnavailable, SolverError
        If the solver that was asked for is missing or fails. `result` is the best fit so far.
    Interrupted
        On Ctrl-C. It is a `KeyboardInterrupt`, and its `result` is the best fit so far.

    Examples
    --------
    >>> from pwacore import GridModel
    >>> model = GridModel([[0, 0, 5, 5], [0, 0, 5, 5]], penalty=0.5)
    >>> result = solve(model, strategy="milp", options={"presolving/maxrounds": 0}, seed=1)
    >>> result.objective, result.status == "optimal"
    (1.0, True)
    """
    call = Call(time_limit, threads, options, seed, log, executor)
    if not isinstance(model, FittingModel):
        raise InputError(
            f"solve takes a FittingModel, not {type(model).__name__}; fit takes arrays"
        )
    return call.run(model, strategy, backend, gap, start, progress)
