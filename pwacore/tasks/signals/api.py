"""`fit_signal`: from the user's arrays and options to a search, and from there to a result."""

import math
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from pwacore.noise.signals import estimate
from pwacore.results.signal import SignalResult
from pwacore.runtime.errors import PwaError, warn
from pwacore.solving.backend import Backend
from pwacore.solving.budget import Budget
from pwacore.solving.progress import Progress, listener
from pwacore.solving.report import Interrupted
from pwacore.tasks.signals.chain import Chain
from pwacore.tasks.signals.counted import solve_counted
from pwacore.tasks.signals.default import choose_penalty
from pwacore.tasks.signals.joined.band import compress_joined
from pwacore.tasks.signals.joined.polyline import JoinedSearch
from pwacore.tasks.signals.joined.solve import solve_joined
from pwacore.tasks.signals.minimax import compress
from pwacore.tasks.signals.penalised import solve_penalised
from pwacore.tasks.signals.reporting import report
from pwacore.tasks.signals.request import Request
from pwacore.tasks.signals.samples import Samples
from pwacore.tasks.signals.search import SignalSearch, despite_outliers

_STRICT_TIE = 1e-12
"""Of the objective per sample: ties that are this narrow cannot keep the gap open."""


def fit_signal(
    y: ArrayLike,
    x: Any = None,
    *,
    penalty: float | None = None,
    n_segments: int | None = None,
    max_error: float | None = None,
    continuous: bool = False,
    degree: int = 1,
    min_size: int = 1,
    weights: ArrayLike | None = None,
    channel_axis: int | None = None,
    backend: str | type[Backend] | None = None,
    time_limit: float | None = None,
    progress: Progress = None,
) -> SignalResult:
    """Cut a signal into straight segments, optimally.

    Give at most one of `penalty`, `n_segments` and `max_error`.

    Parameters
    ----------
    y : array_like
        The samples. NaN, ±inf and masked entries are missing, and do not break a segment.
    x : array_like, optional
        Numbers, dates or durations, in any order. Equal ones share a segment. By default the
        index of a pandas `y`, or 0, 1, 2, …
    penalty : float, optional
        Minimise the absolute error plus this much per break, in the units of `y`. By default it
        is chosen from the noise.
    n_segments : int, optional
        Minimise the absolute error with exactly this many segments.
    max_error : float, optional
        Minimise the number of segments, with no sample further than this from its line.
    continuous : bool
        Whether the lines must meet, at knots that may lie between samples. With `max_error` the
        band then holds all along the polyline through the samples. Otherwise only small fits are
        proved optimal, and the others come with a bound.
    degree : int
        1 for lines, 0 for levels.
    min_size : int
        The least number of samples in a segment, not counting missing ones.
    weights : array_like, optional
        A factor ≥ 0 on each sample's error; 0 makes it missing. `max_error` heeds only the zeros.
    channel_axis : int, optional
        The axis of a two-dimensional `y` that holds channels. They share their breaks.
    backend : str or Backend subclass, optional
        The solver that proves a continuous fit. By default SCIP is tried on small ones.
    time_limit : float, optional
        Seconds after which the best fit so far is returned: 30 by default, `math.inf` for no
        limit. The quick search for `max_error` always runs to its end.
    progress : bool or callable, optional
        `True` shows a bar. A callable gets an `Event` several times a second, and one at the end.

    Raises
    ------
    InputError
        If the input is not valid, or the request cannot be met.
    Interrupted
        On Ctrl-C, with the best fit so far as its `result`.

    Examples
    --------
    >>> fit_signal([0, 1, 2, 3, 9, 8, 7, 6], n_segments=2).breakpoints.tolist()
    [4]
    """
    budget = Budget.from_options(time_limit, 1)
    samples = Samples.check(y, x, weights, channel_axis)
    request = Request.check(
        samples,
        penalty=penalty,
        n_segments=n_segments,
        max_error=max_error,
        continuous=continuous,
        degree=degree,
        min_size=min_size,
        backend=backend,
    )
    chain = Chain.build(
        samples.abscissae, samples.values, samples.weights, request.min_size, request.degree
    )
    kind = JoinedSearch if request.continuous else SignalSearch
    if request.max_error is None:
        search = kind(chain, budget, min((request.penalty or 0.0) / chain.unit, 1e300), chain.unit)
    else:
        search = kind(chain, Budget(), 0.0, 1.0)

    with listener(progress) as notify:
        try:
            search.run(partial(_solve, search, samples, request), notify)
            result = report(samples, request, search)
            # Ties are as wide as the rounding of typical values, which may be sentinels or offsets.
            while result.stats.no_proof and not search.no_proof and search.narrow_ties(_STRICT_TIE):
                search.run(partial(_solve, search, samples, request), notify)
                result = report(samples, request, search)
        except (KeyboardInterrupt, PwaError) as error:
            if search.objective == math.inf:
                raise
            if isinstance(error, PwaError):
                error.result = report(samples, request, search)
                raise
            raise Interrupted(report(samples, request, search)) from None
        notify(search.record(result.objective, result.bound))
    if failure := result.stats.solver_failure:
        warn(f"the fit is not proved, because the solver failed: {failure}")
    return result


def _solve(search: SignalSearch, samples: Samples, request: Request) -> None:
    apart = partial(_solve_apart, samples=samples, request=request)
    if not isinstance(search, JoinedSearch):
        apart(search)
    elif request.max_error is None:
        solve_joined(search, apart, request)
    else:
        compress_joined(search, samples, request.max_error)


def _solve_apart(search: SignalSearch, samples: Samples, request: Request) -> None:
    """With lines that need not meet."""
    if request.max_error is not None:
        compress(search, samples, request.max_error)
    elif request.n_segments is not None:
        guess = estimate(samples.abscissae, samples.values, samples.weights).penalty / search.unit
        despite_outliers(search, partial(solve_counted, count=request.n_segments, guess=guess))
    elif request.wants_default and search.noise is None:
        choose_penalty(search, samples, request.degree)
        if not search.settled:
            despite_outliers(search, solve_penalised)
    else:
        despite_outliers(search, solve_penalised)
