"""`fit_signal`: from the user's arrays and options to a search, and from there to a result."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pwacore.bounds.lines.segment import Y
from pwacore.noise.signals import signal_penalty
from pwacore.problem.arrays import Floats, Ints
from pwacore.problem.errors import InputError
from pwacore.problem.inputs import non_negative
from pwacore.problem.positions import elapsed
from pwacore.results.signal import SignalResult, lines_at
from pwacore.signals.chain import EPSILON, Chain
from pwacore.signals.counted import solve_counted
from pwacore.signals.minimax import Columns, fewest_segments, minimax_lines
from pwacore.signals.penalised import solve_penalised
from pwacore.signals.samples import Samples
from pwacore.signals.search import Search
from pwacore.solving.budget import Budget
from pwacore.solving.progress import Progress, listener
from pwacore.solving.report import Interrupted, Stats, Status, relative_gap

_FAR, _SWAMPED = 1e6, 1e9
"""A sample's distance from the centre, and an objective, in units of the typical distance."""


def fit_signal(
    y: ArrayLike,
    x: Any = None,
    *,
    penalty: float | None = None,
    n_segments: int | None = None,
    max_error: float | None = None,
    min_size: int = 1,
    weights: ArrayLike | None = None,
    channel_axis: int | None = None,
    time_limit: float | None = None,
    progress: Progress = None,
) -> SignalResult:
    """Cut a signal into straight segments, optimally. Lines need not meet at a break.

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
    min_size : int
        The least number of samples in a segment, not counting missing ones.
    weights : array_like, optional
        A factor ≥ 0 on each sample's error; 0 makes it missing. `max_error` heeds only the zeros.
    channel_axis : int, optional
        The axis of a two-dimensional `y` that holds channels. They share their breaks.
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
    ways = {"penalty": penalty, "n_segments": n_segments, "max_error": max_error}
    if len(given := [name for name, value in ways.items() if value is not None]) > 1:
        raise InputError(
            f"give only one of penalty, n_segments and max_error, not {' and '.join(given)}"
        )
    budget = Budget.from_options(time_limit, 1)
    samples, min_size = Samples.check(y, x, weights, channel_axis), _count(min_size, "min_size")
    if min_size > len(samples.rows):
        raise InputError(f"min_size is {min_size}, but there are only {len(samples.rows)} samples")
    arrays = samples.abscissae, samples.values, samples.weights
    chain = Chain.build(*arrays, min_size)

    if max_error is not None:
        max_error = non_negative(max_error, "max_error")
        search = Search(chain, Budget(), 0.0, 1.0)
        work = partial(_compress, search, samples, max_error)
    elif n_segments is not None:
        search = Search(chain, budget, 0.0, chain.unit)
        guess = signal_penalty(*arrays) / chain.unit
        solve = partial(solve_counted, count=_count(n_segments, "n_segments"), guess=guess)
        work = partial(_despite_outliers, search, solve)
    else:
        penalty = signal_penalty(*arrays) if penalty is None else non_negative(penalty, "penalty")
        search = Search(chain, budget, min(penalty / chain.unit, 1e300), chain.unit)
        work = partial(_despite_outliers, search, solve_penalised)

    with listener(progress) as notify:
        try:
            search.run(work, notify)
        except KeyboardInterrupt:
            if search.objective == math.inf:
                raise
            raise Interrupted(_result(samples, search, penalty, max_error)) from None
        result = _result(samples, search, penalty, max_error)
        notify(search.record(result.objective, result.bound))
    return result


def _count(value: object, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number >= 1, not {value!r}")
    return int(value)


def _despite_outliers(search: Search, solve: Callable[[Search], None]) -> None:
    """Beside the error of a value like 1e38, all partitions cost the same but for rounding.

    A line does not care how far off such a sample is, so with it pulled in the best one shows.
    """
    solve(search)
    if search.objective > _SWAMPED and np.abs(search.chain.tracks[:, Y]).max() > _FAR:
        again = Search(search.chain.clipped(_FAR), search.budget, search.penalty, search.unit)
        solve(again)
        search.offer(again.ends)


def _compress(search: Search, samples: Samples, max_error: float) -> None:
    chain = search.chain
    columns = Columns.gather(chain, samples.values)
    allowed = max_error * (1 + 1e-12)
    search.stage = "minimax"
    ends, complete = fewest_segments(columns, allowed, chain.min_size, search.budget.stop)
    if complete:
        search.ends, search.objective, search.bound = ends, len(ends) - 1, len(ends) - 1
        return
    spread = (columns.top - columns.bottom).max(axis=0)
    widest = int(spread.argmax())
    if spread[widest] / 2 > allowed + 2 * EPSILON * np.abs(columns.top[:, widest]).max():
        raise InputError(
            f"max_error is {max_error:g}, but samples with equal x = "
            f"{samples.x[columns.ends[widest]]} are {spread[widest]:g} apart, "
            f"so it must be at least {spread[widest] / 2:g}"
        )
    raise InputError(
        f"no segments of at least min_size={chain.min_size} samples stay within "
        f"max_error={max_error:g}: none gets to x = {samples.x[ends[-1]]}; "
        "lower min_size or raise max_error"
    )


def _median_lines(samples: Samples, chain: Chain, ends: Ints) -> tuple[Floats, Floats, Floats]:
    """The levels, the slopes and the fitted values of the lines with the least absolute error."""
    x, values, starts = samples.x, samples.values, samples.x[ends[:-1]]
    p, q = np.moveaxis(chain.lines(ends[:-1], ends[1:])[1], -1, 0)
    channel = np.arange(values.shape[1])
    run, rise = elapsed(x[q], x[p]), values[q, channel] - values[p, channel]
    slopes = np.divide(rise, run, out=np.zeros_like(rise), where=run != 0)
    levels = values[p, channel] + slopes * elapsed(starts[:, None], x[p])
    fitted = lines_at(x, starts, levels, slopes)
    # The lines pass through these samples. Beside a huge outlier, rounding would hide that.
    fitted[p, channel], fitted[q, channel] = values[p, channel], values[q, channel]
    return levels, slopes, fitted


def _minimax_lines(samples: Samples, chain: Chain, ends: Ints) -> tuple[Floats, Floats, Floats]:
    x, columns = samples.x, Columns.gather(chain, samples.values)
    levels, slopes = minimax_lines(columns, np.searchsorted(columns.ends, ends).astype(np.int32))
    slopes /= chain.x_unit * elapsed(np.ones(1, x.dtype), np.zeros(1, x.dtype))
    return levels, slopes, lines_at(x, x[ends[:-1]], levels, slopes)


def _result(
    samples: Samples, search: Search, penalty: float | None, max_error: float | None
) -> SignalResult:
    chain, ends, data = search.chain, search.ends, samples.data
    if max_error is None:
        levels, slopes, fitted = _median_lines(samples, chain, ends)
        error = float(np.abs(fitted - samples.values).sum(axis=1) @ samples.weights)
        objective = error + (penalty or 0.0) * (len(ends) - 2)
        rounding = chain.tie * chain.unit * chain.size
    else:
        levels, slopes, fitted = _minimax_lines(samples, chain, ends)
        objective, rounding = len(ends) - 1.0, 0.0
    gap = relative_gap(objective, search.bound * search.unit, rounding)
    bound = float(search.bound * search.unit) if gap else objective
    if gap == 0:
        stopped = "gap closed"
    elif search.budget.expired:
        stopped = "interrupted" if search.budget.cancelled else "time limit"
    else:
        stopped = "nothing left to try"
    seconds = search.record(objective, bound).seconds
    return SignalResult(
        breakpoints=samples.breakpoints(ends),
        labels=samples.labels(ends),
        fitted=samples.spread(fitted),
        starts=samples.x[ends[:-1]],
        levels=levels[:, 0] if data.channel_axis is None else levels,
        slopes=slopes[:, 0] if data.channel_axis is None else slopes,
        objective=objective,
        bound=bound,
        gap=float(gap),
        status=Status.FEASIBLE if gap else Status.OPTIMAL,
        penalty=penalty,
        max_error=max_error,
        min_size=chain.min_size,
        stats=Stats(seconds, stopped, "exact", trace=tuple(search.trace)),
        x=samples.given_x,
        y=data.y,
        weights=data.weights,
        channel_axis=data.channel_axis,
    )
