"""A season and the segments beside it, each fitted in turn to what the other leaves."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pwacore.noise.seasons import Season, find_period, fit_season
from pwacore.problem.positions import elapsed, length_of
from pwacore.runtime.errors import InputError
from pwacore.solving.budget import Budget
from pwacore.tasks.signals.lines import median_lines
from pwacore.tasks.signals.request import Request
from pwacore.tasks.signals.samples import Samples
from pwacore.tasks.signals.search import SignalSearch

_ROUNDS, _SHARE_OF_A_ROUND = 2, 0.2
_LEAST_CYCLES = 2


def choose_season(
    samples: Samples,
    request: Request,
    period: Any,
    solve: Callable[[SignalSearch, Samples, Request], None],
    budget: Budget,
) -> Season | None:
    """That of the user's `period`; or with none, of a plain cycle if there is one."""
    if period is None:
        if (length := find_period(samples.x, samples.values)) is None:
            return None
    elif _LEAST_CYCLES * (length := length_of(period, samples.x, "period")) > (
        span := float(elapsed(samples.x[-1:], samples.x[:1])[0])
    ):
        raise InputError(f"x spans {span / length:.3g} periods, and a season needs {_LEAST_CYCLES}")
    season = fit_season(samples.x, samples.values, length, True)
    if request.max_error is not None or request.by_largest:  # a band says nothing of the noise
        request = replace(request, max_error=None, by_largest=False)
    for _ in range(_ROUNDS):
        rest = samples.with_values(samples.values - season.at(samples.x))
        chain, share = (
            rest.chain(request.min_size, request.degree),
            budget.share(_SHARE_OF_A_ROUND * budget.remaining),
        )
        search = SignalSearch(
            chain, share, min((request.penalty or 0.0) / chain.unit, 1e300), chain.unit
        )
        search.run(lambda: solve(search, rest, request), lambda _: None)  # noqa: B023
        if share.expired:
            break
        lines = median_lines(rest, chain, search.ends).fitted
        season = fit_season(samples.x, np.asarray(samples.values - lines), length, False)
    return season
