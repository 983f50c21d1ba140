"""A season and the segments beside it, each fitted in turn to what the other leaves."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pwacore.noise.seasons import Season, find_period, fit_season
from pwacore.problem.positions import elapsed, length_of
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError
from pwacore.solving.budget import Budget
from pwacore.tasks.signals.lines import median_lines
from pwacore.tasks.signals.request import Request
from pwacore.tasks.signals.samples import Samples
from pwacore.tasks.signals.search import SignalSearch

_ROUNDS, _SHARE_OF_A_ROUND = 2, 0.2
_LEAST_CYCLES, _SURE_CYCLES = 2, 12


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

    def fit(rest: Samples) -> tuple[Floats, int, float] | None:
        """The lines, their breaks and the penalty; `None` if time ran out."""
        chain = rest.chain(request.min_size, request.degree)
        share = budget.share(_SHARE_OF_A_ROUND * budget.remaining)
        penalty = min((request.penalty or 0.0) / chain.unit, 1e300)
        search = SignalSearch(chain, share, penalty, chain.unit)
        search.run(lambda: solve(search, rest, request), lambda _: None)
        if share.expired:
            return None
        lines = median_lines(rest, chain, search.ends).fitted
        return lines, len(search.ends) - 2, search.penalty * chain.unit

    for _ in range(_ROUNDS):
        if (found := fit(samples.with_values(samples.values - season.at(samples.x)))) is None:
            return season
        season = fit_season(samples.x, np.asarray(samples.values - found[0]), length, False)
    cycles = float(elapsed(samples.x[-1:], samples.x[:1])[0]) / length
    if period is None and cycles < _SURE_CYCLES and found and (alone := fit(samples)):
        # A few slopes that happen to alternate make a peak too, but lines alone then cost less.
        with_season, without = (
            np.abs(samples.values - lines - pattern).sum(axis=1) @ samples.weights
            + breaks * min(found[2], alone[2])
            for (lines, breaks, _), pattern in ((found, season.at(samples.x)), (alone, 0.0))
        )
        if without <= with_season:
            return None
    return season
