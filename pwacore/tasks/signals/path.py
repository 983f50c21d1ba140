"""`signal_path`: the best fit for every penalty."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

from numpy.typing import ArrayLike

from pwacore.noise.signals import signal_penalty
from pwacore.results.path import SignalPath
from pwacore.results.signal import SignalResult
from pwacore.runtime.errors import warn
from pwacore.solving.backend import Backend
from pwacore.solving.budget import Budget
from pwacore.solving.progress import Progress
from pwacore.solving.report import Interrupted
from pwacore.tasks.signals.api import fit_signal
from pwacore.tasks.signals.request import whole_number
from pwacore.tasks.signals.samples import Samples

__all__ = ["SignalPath", "signal_path"]

_STEP = 3.0
"""The penalty falls by this factor until there are too many segments."""
_LEAST = 1e-4
"""As a share of the error: the penalty after which 0 is tried."""
_TIE = 1e-9
"""A fit is on the path if it beats its neighbours by this share of its objective."""
_SHARE_OF_JOINED = 0.1
"""Of the time that is left, for each continuous fit, whose proof could take all of it."""


def signal_path(
    y: ArrayLike,
    x: Any = None,
    *,
    max_segments: int = 20,
    continuous: bool = False,
    degree: int = 1,
    min_size: int = 1,
    weights: ArrayLike | None = None,
    channel_axis: int | None = None,
    backend: str | type[Backend] | None = None,
    time_limit: float | None = None,
    progress: Progress = None,
) -> SignalPath:
    """Every fit that is optimal for some range of penalties, with up to `max_segments` segments.

    The other arguments are those of `fit_signal`. `time_limit` is for the whole path, and
    `progress` is told of each fit in turn.

    Raises
    ------
    InputError
        If the input is not valid.
    Interrupted
        On Ctrl-C, with the path through the fits so far as its `result`.

    Parameters
    ----------
    max_segments : int
        Where the path ends.
    y, x, continuous, degree, min_size, weights, channel_axis, backend, time_limit, progress
        As in `fit_signal`.

    Returns
    -------
    SignalPath

    Examples
    --------
    >>> [fit.n_segments for fit in signal_path([0, 0, 0, 5, 5, 5, 0, 0, 0], degree=0)]
    [1, 3]
    """
    most, budget = whole_number(max_segments, "max_segments"), Budget.from_options(time_limit, 1)
    options: dict[str, Any] = {"continuous": continuous, "degree": degree, "min_size": min_size}
    options |= {"weights": weights, "channel_axis": channel_axis, "backend": backend}
    fits: list[SignalResult] = []

    def fit(**way: Any) -> SignalResult:
        seconds = budget.remaining * (_SHARE_OF_JOINED if continuous else 1)
        fits.append(fit_signal(y, x, **way, **options, time_limit=seconds, progress=progress))
        return fits[-1]

    try:
        whole = fit(n_segments=1).objective
        samples = Samples.check(y, x, weights, channel_axis)
        penalty = min(signal_penalty(samples.abscissae, samples.values, samples.weights), whole)
        while whole and not budget.expired:
            if (
                (found := fit(penalty=penalty)).n_segments > most
                or found.error <= _TIE * penalty
                or not penalty
            ):
                break
            # With min_size or equal x, some error always remains.
            penalty = penalty / _STEP if penalty > _LEAST * found.error else 0.0
        complete = _fill(fits, fit, most, budget)
    except KeyboardInterrupt:
        if not fits:
            raise
        raise Interrupted(_path(fits, most)) from None
    if not complete:
        warn("the time limit ended the path early: fits may be missing, and ranges too wide")
    return _path(fits, most)


def _fill(
    fits: list[SignalResult], fit: Callable[..., SignalResult], most: int, budget: Budget
) -> bool:
    """Where two neighbours tie, any fit between them is better. Say whether all were tried."""
    tried: set[tuple[int, int]] = set()
    while not budget.expired:
        for coarse, fine in pairwise(_hull(fits)):
            counts = coarse.n_segments, fine.n_segments
            if counts[0] <= most and counts[1] > counts[0] + 1 and counts not in tried:
                tried.add(counts)
                fit(penalty=_tie(coarse, fine))
                break
        else:
            return True
    return False


def _tie(coarse: SignalResult, fine: SignalResult) -> float:
    """The penalty at which both cost the same."""
    return (coarse.error - fine.error) / (fine.n_segments - coarse.n_segments)


def _hull(fits: list[SignalResult]) -> list[SignalResult]:
    """The corners of the lower convex hull of error against segments, while the error falls."""
    hull: list[SignalResult] = []
    for fit in sorted(fits, key=lambda fit: (fit.n_segments, fit.error)):
        if hull and (
            fit.n_segments == hull[-1].n_segments or fit.error >= hull[-1].error * (1 - _TIE)
        ):
            continue
        while len(hull) > 1 and _tie(hull[-2], hull[-1]) <= _tie(hull[-1], fit) * (1 + _TIE):
            hull.pop()
        hull.append(fit)
    return hull


def _path(fits: list[SignalResult], most: int) -> SignalPath:
    hull = _hull(fits)
    ties = [math.inf, *(_tie(*pair) for pair in pairwise(hull)), 0.0]
    return SignalPath(
        replace(fit, penalty_range=(low, high))
        for fit, (high, low) in zip(hull, pairwise(ties), strict=True)
        if fit.n_segments <= most
    )
