"""From a search to a result."""

import numpy as np

from pwacore.results.signal import SignalResult
from pwacore.solving.report import Stats, Status, relative_gap
from pwacore.tasks.signals.joined.polyline import JoinedSearch, joined_lines
from pwacore.tasks.signals.lines import median_lines, narrowest_lines, rounding
from pwacore.tasks.signals.request import Request
from pwacore.tasks.signals.samples import Samples
from pwacore.tasks.signals.search import SignalSearch

_ROUNDING = "rounding at the size of the largest values or weights is not small beside the error"


def report(samples: Samples, request: Request, search: SignalSearch) -> SignalResult:
    """The result, with its objective recomputed from its lines."""
    if isinstance(search, JoinedSearch):
        lines = joined_lines(samples, search.chain, search.polyline)
    elif request.max_error is None:
        lines = median_lines(samples, search.chain, search.ends)
    else:
        lines = narrowest_lines(samples, search.chain, search.ends)
    asked = search.penalty * search.unit if request.wants_default else request.penalty
    ends, data, penalty = search.ends, samples.data, asked or 0.0
    if request.max_error is None:
        error = float(np.abs(lines.fitted - samples.values).sum(axis=1) @ samples.weights)
        objective = error + penalty * (len(ends) - 2)
        allowed = rounding(samples, lines, ends, objective, penalty)
    else:
        objective, allowed = len(ends) - 1.0, 0.0
    gap = relative_gap(objective, search.bound * search.unit, allowed)
    bound = float(search.bound * search.unit) if gap else objective
    no_proof = None
    if gap == 0:
        stopped = "gap closed"
    elif search.budget.expired:
        stopped = "interrupted" if search.budget.cancelled else "time limit"
    else:
        stopped, no_proof = "nothing left to try", search.no_proof or _ROUNDING
    seconds = search.record(objective, bound).seconds
    trace = tuple(search.trace)
    channels = slice(None) if data.channel_axis is not None else 0
    return SignalResult(
        breakpoints=samples.breakpoints(ends),
        labels=samples.labels(ends),
        fitted=samples.spread(lines.fitted),
        starts=samples.x[ends[:-1]],
        levels=lines.levels[:, channels],
        slopes=lines.slopes[:, channels],
        leads=lines.leads,
        objective=objective,
        bound=bound,
        gap=float(gap),
        status=Status.FEASIBLE if gap else Status.OPTIMAL,
        penalty=asked,
        max_error=request.max_error,
        min_size=request.min_size,
        degree=request.degree,
        noise=search.noise,
        stats=Stats(seconds, stopped, "exact", trace=trace, no_proof=no_proof, **search.solver),
        x=samples.given_x,
        y=data.y,
        weights=data.weights,
        channel_axis=data.channel_axis,
    )
