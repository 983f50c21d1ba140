"""From a search to a result."""

import math

import numpy as np

from pwacore.noise.seasons import Season
from pwacore.results.signal import SignalResult
from pwacore.solving.incumbent import certify, is_exact
from pwacore.solving.report import Stats, Status
from pwacore.tasks.signals.joined.band import tightest_band
from pwacore.tasks.signals.joined.polyline import JoinedSearch, joined_lines
from pwacore.tasks.signals.lines import median_lines, narrowest_lines
from pwacore.tasks.signals.request import Request
from pwacore.tasks.signals.samples import Samples
from pwacore.tasks.signals.search import TOLERANCE, SignalSearch

_ROUNDING = "rounding at the size of the largest values or weights is not small beside the error"


def report(
    samples: Samples, request: Request, search: SignalSearch, season: Season | None
) -> SignalResult:
    """The result, with its objective recomputed from its lines. `samples` lack the `season`."""
    chain, ends, data = search.chain, search.ends, samples.data
    if isinstance(search, JoinedSearch):
        lines = joined_lines(samples, chain, search.polyline)
    elif request.max_error is None and not request.by_largest:
        lines = median_lines(samples, chain, ends)
    else:
        lines = narrowest_lines(samples, chain, ends, request.slack)
    penalty = search.penalty * search.unit if request.wants_default else request.penalty
    fitted = np.where(samples.known, lines.fitted, samples.values)
    errors, exact = np.abs(fitted - samples.values), False
    if request.max_error is not None:
        objective = len(ends) - 1.0
    else:
        objective = float(errors.sum(axis=1) @ samples.weights) + (penalty or 0.0) * (len(ends) - 2)
        if request.by_largest:
            objective = max(float(errors.max()), _between_samples(samples, request, search))
        labels, cut = (
            np.repeat(np.arange(len(ends) - 1, dtype=np.int32), np.diff(ends)),
            penalty or math.inf,
        )
        if errors.max() <= 1e-6 * np.abs(samples.values).max():  # else it is plainly not
            exact = is_exact(samples.values, fitted, samples.weights, labels, objective, cut)
    bound, gap, status = certify(objective, search.bound * search.unit, exact, TOLERANCE)
    no_proof = None
    if status == Status.OPTIMAL:
        stopped = "gap closed"
    elif search.budget.expired:
        stopped = "interrupted" if search.budget.cancelled else "time limit"
    else:
        stopped, no_proof = "nothing left to try", search.no_proof or _ROUNDING
    seconds = search.record(objective, bound).seconds
    channels = slice(None) if data.channel_axis is not None else 0
    if (noise := search.noise) is not None and season is not None:
        noise = noise | {"kind": f"seasonal, {noise['kind']}"}
    pattern = None if season is None else season.at(samples.x)
    fitted = np.where(samples.known, fitted if pattern is None else fitted + pattern, np.nan)
    return SignalResult(
        breakpoints=samples.breakpoints(ends),
        labels=samples.labels(ends),
        fitted=samples.spread(fitted),
        starts=samples.x[ends[:-1]],
        levels=lines.levels[:, channels],
        slopes=lines.slopes[:, channels],
        leads=lines.leads,
        objective=objective,
        bound=bound,
        gap=gap,
        status=status,
        penalty=penalty,
        max_error=request.given_error,
        min_size=request.min_size,
        degree=request.degree,
        noise=noise,
        stats=Stats(
            seconds, stopped, "exact", trace=tuple(search.trace), no_proof=no_proof, **search.solver
        ),
        x=samples.given_x,
        y=samples.given_y,
        weights=data.weights,
        channel_axis=data.channel_axis,
        channel_names=samples.names,
        criterion="max" if request.by_largest else "absolute",
        period=season and season.period,
        harmonics=season and season.harmonics,
    )


def _between_samples(samples: Samples, request: Request, search: SignalSearch) -> float:
    """How far a knot is from the polyline through the samples, if that counts."""
    if not (isinstance(search, JoinedSearch) and request.walled):
        return 0.0
    (x, top, bottom, _), knots = tightest_band(search.chain, samples, 0.0, True), search.polyline
    misses = np.maximum(
        np.interp(knots.x, x, top) - knots.y, knots.y - np.interp(knots.x, x, bottom)
    )
    return float(misses.max()) * search.chain.y_unit
