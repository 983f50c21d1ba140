"""`fit` and `solve`."""

import time
from collections.abc import Sequence

from numpy.typing import ArrayLike

from pwacore.model.fitting import FittingModel, model_class
from pwacore.problem.penalties import LinePenalty
from pwacore.results.result import Result
from pwacore.runtime.errors import InputError
from pwacore.solving.backend import Backend
from pwacore.solving.budget import Budget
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
    strategy: str | Strategy = "auto",
    backend: str | type[Backend] | None = None,
    time_limit: float | None = None,
    gap: float = 1e-4,
    start: ArrayLike | Result | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Result:
    """Split `y` into regions and fit a plane to each.

    `stencil` is `"grid"`, `"king"` or a sequence of offsets. See `FittingModel` for the other
    options that say what to fit, and `solve` for those that say how.

    Examples
    --------
    >>> result = fit([0, 1, 2, 3, 10, 10, 10], penalty=0.5)
    >>> result.labels.tolist(), result.objective, result.status == "optimal"
    ([0, 0, 0, 0, 1, 1, 1], 0.5, True)
    """
    began, budget = time.monotonic(), Budget.from_options(time_limit, threads)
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
    )
    return Call(model, strategy, backend, time_limit, gap, budget, began).run(start, progress)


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
) -> Result:
    """Find the best fit of `model` that the time allows.

    Parameters
    ----------
    strategy
        `"heuristic"` (no solver, no bound), `"exact"`, `"milp"` (a solver alone), a variant of the
        paper such as `"MPH-4"`, or a `Strategy`. `"auto"` is exact in 1D, up to 10,000 samples,
        with constraint rows, or if `backend` or `time_limit` is given, and heuristic otherwise.
        Without those two it stops once the gap is not going to close.
    backend
        A name from `available_backends()` or a `Backend` class. `None` means `"scip"`; if that
        fails, `"exact"` goes on without it.
    time_limit
        Seconds for the whole call, not counting one-off compilation. `None` means 30, except
        that the heuristic runs to its end.
    gap
        The relative gap at which a result counts as optimal.
    start
        Labels or an earlier `Result`. The result is never worse.
    threads
        `None` means all cores.
    progress
        `True` for a live line on standard error, or a function that gets each `Event`.

    Raises
    ------
    Infeasible
        If no partition meets the constraints.
    Interrupted
        On Ctrl-C. It is a `KeyboardInterrupt`, and its `result` is the best fit so far.
    """
    began, budget = time.monotonic(), Budget.from_options(time_limit, threads)
    if not isinstance(model, FittingModel):
        raise InputError(
            f"solve takes a FittingModel, not {type(model).__name__}; fit takes arrays"
        )
    return Call(model, strategy, backend, time_limit, gap, budget, began).run(start, progress)
