"""The default penalty: from that for independent noise, up until the residuals agree with it."""

from functools import partial

from pwacore.noise.residuals import DISCRETE, HELD, SegmentFit, above_wandering, judge
from pwacore.noise.signals import estimate
from pwacore.tasks.signals.lines import median_lines
from pwacore.tasks.signals.penalised import solve_penalised
from pwacore.tasks.signals.samples import Samples
from pwacore.tasks.signals.search import SignalSearch, despite_outliers


def choose_penalty(search: SignalSearch, samples: Samples, degree: int) -> None:
    """Leave `search` with the default penalty, a good partition for it, and what it assumes."""
    arrays = samples.abscissae, samples.values, samples.weights
    start = estimate(*arrays, degree)
    penalty, kinds, jumps = start.penalty, dict.fromkeys(start.kinds), 0
    deviation, correlation = start.deviation, 0.0

    def adopt(penalty: float) -> None:
        search.change_penalty(penalty / search.unit)
        search.noise = {
            "kind": ", ".join(kinds) or "independent",
            "deviation": deviation,
            "correlation": correlation,
            "factor": penalty / start.plain,
        }

    judged = penalty
    while True:
        adopt(penalty)
        despite_outliers(search, partial(solve_penalised, roughly=True))
        ends = search.ends
        if search.budget.stop[0]:
            return
        if len(ends) - 2 < jumps:  # this step lost real breaks
            adopt(judged)
            return
        fitted = median_lines(samples, search.chain, ends).fitted
        verdict = judge(SegmentFit(*arrays, fitted, ends), penalty)
        judged, correlation, jumps = penalty, verdict.correlation, verdict.jumps
        if penalty > start.penalty:
            deviation = verdict.deviation
        kinds |= dict.fromkeys(verdict.kinds if len(ends) > 2 else ())
        if len(ends) > 2 and verdict.kinds:
            penalty = verdict.penalty
        elif (
            len(ends) > 2
            and "correlated" in kinds
            and not kinds.keys() & {HELD, DISCRETE}
            and penalty < (plain := above_wandering(*arrays[1:], verdict))
        ):
            penalty = plain
        else:
            adopt(penalty)
            return
