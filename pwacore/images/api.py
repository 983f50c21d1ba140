"""`fit` and `solve`: from a user's options to a search, and from the search to a `Result`."""

import time
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pwacore.model.fitting import FittingModel, instance_of, model_class
from pwacore.problem.arrays import Ints
from pwacore.problem.errors import InputError, PwaError
from pwacore.problem.inputs import non_negative, real_array
from pwacore.problem.instance import Instance
from pwacore.problem.partition import fit_planes
from pwacore.problem.penalties import LinePenalty
from pwacore.results.result import Result
from pwacore.solving.backend import Backend
from pwacore.solving.budget import Budget
from pwacore.solving.cutting import Tally
from pwacore.solving.driver import drive
from pwacore.solving.isolation.session import stop_workers
from pwacore.solving.progress import Progress, listener
from pwacore.solving.registry import find_backend
from pwacore.solving.report import Event, Interrupted, Stats, Status, relative_gap
from pwacore.solving.search import Search
from pwacore.solving.strategy import Strategy, choose_strategy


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
    )
    return _Call(model, strategy, backend, time_limit, gap, budget, began).run(start, progress)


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
        `"heuristic"` (no solver, no bound), `"exact"`, a variant of the paper such as `"MPH-4"`, or
        a `Strategy`. `"auto"` is exact in 1D, up to 10,000 samples, or if `backend` or
        `time_limit` is given, and heuristic otherwise.
    backend
        A name from `available_backends()` or a `Backend` class. `None` means `"scip"`.
    time_limit
        Seconds for the whole call, not counting one-off compilation. `None` means 30.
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
    Interrupted
        On Ctrl-C. It is a `KeyboardInterrupt`, and its `result` is the best fit so far.
    """
    began, budget = time.monotonic(), Budget.from_options(time_limit, threads)
    if not isinstance(model, FittingModel):
        raise InputError(
            f"solve takes a FittingModel, not {type(model).__name__}; fit takes arrays"
        )
    return _Call(model, strategy, backend, time_limit, gap, budget, began).run(start, progress)


class _Call:
    """One call of `solve`. It translates between the user's units and the problem's."""

    def __init__(
        self,
        model: FittingModel,
        strategy: str | Strategy,
        backend: str | type[Backend] | None,
        time_limit: float | None,
        gap: float,
        budget: Budget,
        began: float,
    ) -> None:
        self._instance = instance = instance_of(model)
        self._budget, self._began = budget, began
        asks_for_proof = backend is not None or time_limit is not None
        self._name, self._strategy = choose_strategy(
            instance.problem.lattice, strategy, asks_for_proof
        )
        uses_solver = self._strategy.milp
        if backend is None and self._strategy.line_bound and _is_chain(instance):
            uses_solver = False
        chosen = find_backend(backend or "scip") if uses_solver or backend is not None else None
        self._backend = chosen if uses_solver else None
        self._seeks_bound = self._strategy.milp or self._strategy.line_bound
        self._search = Search(
            instance.problem, non_negative(gap, "gap"), instance.rounding, self._note
        )
        self._tally = Tally()
        self._trace: list[tuple[float, float, float | None]] = []
        self._listen: Callable[[Event], object] = lambda event: None

    def run(self, start: ArrayLike | Result | None, progress: Progress) -> Result:
        labels = None if start is None else _start_labels(self._instance, start)
        try:
            with listener(progress) as self._listen:
                if labels is not None:
                    self._search.offer_labels(labels, "start", None)
                late = drive(self._search, self._strategy, self._backend, self._budget, self._tally)
                return self._result("time limit" if late else "nothing left to try")
        except KeyboardInterrupt:
            self._budget.cancel()
            stop_workers()
            raise Interrupted(self._result("interrupted")) from None
        except PwaError as error:
            if self._search.found is not None:
                error.result = self._result("nothing left to try")
            raise
        finally:
            del self._search  # it refers back to this call, and the cycle would hold large arrays

    def _note(self, stage: str) -> None:
        search, unit = self._search, self._instance.units.objective
        seconds, objective = time.monotonic() - self._began, search.best.objective * unit
        bound, gap = (search.bound * unit, search.gap) if self._seeks_bound else (None, None)
        self._trace.append((seconds, objective, bound))
        self._listen(Event(seconds, objective, bound, gap, stage, self._budget.remaining))

    def _result(self, stopped: str) -> Result:
        instance, search, data = self._instance, self._search, self._instance.data
        problem, best = search.problem, search.best
        fitted = instance.fitted(best)
        objective = instance.objective(best.labels, fitted)
        bound = gap = None
        if self._seeks_bound:
            bound = min(search.bound * instance.units.objective, objective)
            gap = relative_gap(objective, bound, search.rounding * instance.units.objective)
        optimal = gap is not None and gap <= search.tolerance
        labels = np.full(data.inside.shape, -1, np.int32)
        labels[data.inside] = best.labels
        planes = instance.units.planes_to_user(fit_planes(problem, best))
        seconds = time.monotonic() - self._began
        stats = Stats(
            seconds=seconds,
            stopped="gap closed" if optimal else stopped,
            strategy=self._name,
            backend=None if self._backend is None else self._backend.name,
            solver_status=self._tally.status,
            nodes=self._tally.nodes,
            cuts=self._tally.cuts,
            threads=self._budget.threads,
            trace=(*self._trace, (seconds, objective, bound)),
            solver_calls=self._tally.calls,
            solver_seconds=self._tally.seconds,
            solver_failure=self._tally.failure,
        )
        return Result(
            labels=labels,
            fitted=data.spread(fitted),
            planes=planes[..., 0] if data.channel_axis is None else planes,
            objective=objective,
            bound=bound,
            gap=gap,
            status=Status.OPTIMAL if optimal else Status.FEASIBLE,
            penalty=instance.penalty,
            stats=stats,
            y=data.y.copy(),
            weights=None if data.weights is None else data.weights.copy(),
            offsets=problem.lattice.offsets,
            planar=problem.planar,
            channel_axis=data.channel_axis,
        )


def _is_chain(instance: Instance) -> bool:
    """With one direction the line bound is exact."""
    return len(instance.problem.lattice.offsets) == 1


def _start_labels(instance: Instance, start: ArrayLike | Result) -> Ints:
    """A label per sample. One that the start leaves out is a region of its own."""
    given = real_array(start.labels if isinstance(start, Result) else start, "start")
    inside = instance.data.inside
    if given.shape != inside.shape:
        raise InputError(
            f"start has shape {given.shape}, but the samples have shape {inside.shape}"
        )
    given = given[inside]
    if not np.isfinite(given).all() or (given != np.round(given)).any():
        raise InputError("start must hold integer labels")
    labels = np.unique(given, return_inverse=True)[1]
    return np.where(given == -1, -1 - np.arange(len(given)), labels).astype(np.int32)
