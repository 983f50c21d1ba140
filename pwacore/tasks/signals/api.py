"""`fit_signal`: from the user's arrays and options to a search, and from there to a result."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from pwacore.noise.signals import estimate
from pwacore.results.signal import SignalResult
from pwacore.runtime.errors import InputError, PwaError, warn
from pwacore.solving.backend import Backend
from pwacore.solving.budget import Budget
from pwacore.solving.progress import Progress, listener
from pwacore.solving.report import Interrupted
from pwacore.tasks.signals.counted import solve_counted
from pwacore.tasks.signals.default import choose_penalty
from pwacore.tasks.signals.joined.band import Band, compress_joined, narrowest_joined, tightest_band
from pwacore.tasks.signals.joined.polyline import JoinedSearch
from pwacore.tasks.signals.joined.shape import Shape
from pwacore.tasks.signals.joined.shaped import ShapedSearch
from pwacore.tasks.signals.joined.shaped_band import compress_shaped
from pwacore.tasks.signals.joined.solve import solve_joined
from pwacore.tasks.signals.minimax import compress, narrowest
from pwacore.tasks.signals.penalised import solve_penalised
from pwacore.tasks.signals.reporting import report
from pwacore.tasks.signals.request import Request
from pwacore.tasks.signals.samples import Samples
from pwacore.tasks.signals.search import SignalSearch, despite_outliers
from pwacore.tasks.signals.seasonal import choose_season

_STRICT_TIE = 1e-12
"""Of the objective per sample: ties that are this narrow cannot keep the gap open."""


def fit_signal(
    y: ArrayLike,
    x: Any = None,
    *,
    penalty: float | None = None,
    n_segments: int | None = None,
    max_error: ArrayLike | None = None,
    continuous: bool = False,
    degree: int = 1,
    min_size: int = 1,
    weights: ArrayLike | None = None,
    channel_axis: int | None = None,
    backend: str | type[Backend] | None = None,
    time_limit: float | None = None,
    progress: Progress = None,
    shape: str | Sequence[str] | None = None,
    through: Sequence[tuple[Any, float]] | None = None,
    knots: Any = None,
    slope: tuple[float | None, float | None] | None = None,
    band: str = "polyline",
    error: str = "absolute",
    period: Any = None,
) -> SignalResult:
    """Cut a signal into straight segments, optimally.

    Give at most one of `penalty`, `n_segments` and `max_error`.

    Parameters
    ----------
    y : array_like, shape (n,) or (n, channels)
        The samples. NaN, ±inf and masked entries are missing, and do not break a segment. A gap in
        one channel leaves the others in use. The columns of a DataFrame are channels.
    x : array_like, shape (n,) or (n, 1), optional
        Numbers, dates or durations, in any order. Equal ones share a segment. By default the
        index of a pandas `y`, the coordinate of an xarray, or 0, 1, 2, …
    penalty : float, optional
        Minimise the absolute error plus this much per break, in the units of `y`. By default it
        is chosen from the noise.
    n_segments : int, optional
        Minimise the absolute error with exactly this many segments.
    max_error : float or array_like, optional
        Minimise the number of segments, with no sample further than this from its line. An array
        has a tolerance for each sample, such as `0.01 * abs(y)`.
    continuous : bool
        Whether the lines must meet, at knots that may lie between samples. Except with
        `max_error` or `error="max"`, only small fits are proved, and the others come with a bound.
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
    shape : {"increasing", "decreasing", "convex", "concave"} or two of them, optional
        This and the next three need `continuous=True`. The bound is for fits that keep to them.
    through : sequence of (x, y), optional
        Points on the fit. They may lie beyond the samples, on the outer lines.
    knots : sequence of x, optional
        Knots that the fit must have. They count in `n_segments`, and pay the penalty.
    slope : (low, high), optional
        Limits on every slope, per unit of `x` or per second; `None` for none.
    band : {"polyline", "samples"}
        Where lines that meet must keep to `max_error`, or have their largest error measured: all
        along the polyline through the samples, or only at the samples.
    error : {"absolute", "max"}
        What `n_segments` minimises: the sum of the errors, or the largest.
    period : float, timedelta or False, optional
        The length in `x` of a pattern that repeats, which is fitted with the segments. The bound is
        then for `y` less that pattern. By default a plain cycle is looked for, unless `penalty`,
        `n_segments`, `max_error` or a shape is given; `False` looks for none.

    Returns
    -------
    SignalResult

    Raises
    ------
    InputError
        If the input is not valid.
    Infeasible
        If no fit meets the request. It is an `InputError`.
    Interrupted
        On Ctrl-C, with the best fit so far as its `result`.

    Examples
    --------
    >>> fit_signal([0, 1, 2, 3, 9, 8, 7, 6], n_segments=2).breakpoints.tolist()
    [4]
    >>> rising = fit_signal([1, 3, 2, 4], n_segments=1, continuous=True, through=[(-1, 0)])
    >>> float(rising.predict(-1).round(9) + 0)
    0.0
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
        band=band,
        error=error,
        shaped=(shaped := any(each is not None for each in (shape, through, knots, slope))),
    )
    season = None
    if period is not False and (period is not None or (request.wants_default and not shaped)):
        if shaped:
            raise InputError("a fit with a period takes no shape, through, knots or slope")
        season = choose_season(samples, request, period, _solve_apart, budget)
    if season is not None:
        samples = samples.with_values(samples.values - season.at(samples.x))
    chain = samples.chain(request.min_size, request.degree)
    kind = ShapedSearch if shaped else JoinedSearch if request.continuous else SignalSearch
    if request.max_error is not None:
        search = kind(chain, budget if shaped else Budget(), 0.0, 1.0)
    elif request.by_largest:
        search = kind(chain, budget, 0.0, 1.0)
    else:
        search = kind(chain, budget, min((request.penalty or 0.0) / chain.unit, 1e300), chain.unit)
    if isinstance(search, ShapedSearch):
        search.shape = Shape.check(samples, chain, shape, through, knots, slope)

    with listener(progress) as notify:
        try:
            search.run(partial(_solve, search, samples, request), notify)
            result = report(samples, request, search, season)
            # Ties are as wide as the rounding of typical values, which may be sentinels or offsets.
            while (
                result.stats.no_proof
                and not search.no_proof
                and not request.by_largest
                and search.narrow_ties(_STRICT_TIE)
            ):
                search.run(partial(_solve, search, samples, request), notify)
                result = report(samples, request, search, season)
        except (KeyboardInterrupt, PwaError) as stopped:
            if search.objective == math.inf:
                raise
            if isinstance(stopped, PwaError):
                stopped.result = report(samples, request, search, season)
                raise
            raise Interrupted(report(samples, request, search, season)) from None
        notify(search.record(result.objective, result.bound))
    if failure := result.stats.solver_failure:
        warn(f"the fit is not proved, because the solver failed: {failure}")
    return result


def _solve(search: SignalSearch, samples: Samples, request: Request) -> None:
    apart = partial(_solve_apart, samples=samples, request=request)
    if not isinstance(search, JoinedSearch):
        apart(search)
    elif request.by_largest:
        narrowest_joined(search, samples, request.n_segments or 1, request.walled)
    elif request.max_error is None:
        solve_joined(search, apart, request)
    else:
        limits = samples, request.max_error, request.slack, request.walled

        def fewest(search: JoinedSearch) -> None:
            compress_joined(search, *limits)

        if isinstance(search, ShapedSearch):
            x, top, bottom, _ = tightest_band(search.chain, samples, request.slack, request.walled)
            width = request.max_error / search.chain.y_unit
            compress_shaped(
                search, Band(x, top - width, bottom + width, request.walled), fewest, request
            )
        else:
            fewest(search)


def _solve_apart(search: SignalSearch, samples: Samples, request: Request) -> None:
    """With lines that need not meet."""
    if request.max_error is not None:
        compress(search, samples, request.max_error, request.slack)
    elif request.by_largest:
        narrowest(search, samples, request.n_segments or 1, request.slack)
    elif request.n_segments is not None:
        guess = estimate(samples.abscissae, samples.values, samples.weights).penalty / search.unit
        despite_outliers(search, partial(solve_counted, count=request.n_segments, guess=guess))
    elif request.wants_default and search.noise is None:
        choose_penalty(search, samples, request.degree)
        if not search.settled:
            despite_outliers(search, solve_penalised)
    else:
        despite_outliers(search, solve_penalised)
