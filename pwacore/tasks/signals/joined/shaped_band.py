"""The fewest joined segments of a given shape that stay within a band.

A fit is within the band if and only if its absolute error from both walls together is the least
possible: their distance. So each number of segments is a fit of that shape to both walls.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pwacore.regression.segment import X, Y
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import Infeasible, PwaError
from pwacore.tasks.signals.joined.band import Band
from pwacore.tasks.signals.joined.polyline import JoinedSearch, Polyline
from pwacore.tasks.signals.joined.proof import prove
from pwacore.tasks.signals.joined.shaped import ShapedSearch, descend_shaped, freest, partition
from pwacore.tasks.signals.request import Request
from pwacore.tasks.signals.search import TOLERANCE

_ROUNDING = 1e-9  # of the usual distance from the median; a linear programme leaves this much
_UNEVEN = 50.0
_SECONDS = 10.0  # beyond the time limit, for the one programme without which there is no fit


def compress_shaped(
    search: ShapedSearch, band: Band, compress: Callable[[JoinedSearch], None], request: Request
) -> None:
    """`compress` finds the fewest segments of any shape."""
    chain, shape, budget = search.chain, search.shape, search.budget
    compress(free := JoinedSearch(chain, budget, 0.0, 1.0))
    search.prove(max(free.bound, len(shape.knots) + 1))

    def keep(polyline: Polyline | None) -> bool:
        if polyline is None or (ends := partition(chain, polyline.x)) is None:
            return False
        polyline = shape.enforce(polyline)._replace(ends=ends)
        sound = np.isin(shape.knots, polyline.x).all() and not shape.miss(polyline)
        kept = bool(sound and band.holds(polyline, _ROUNDING + 0 * band.x))
        if kept and len(ends) - 1 < search.objective:
            search.polyline, search.ends, search.objective = polyline, ends, len(ends) - 1
        return kept

    if keep(free.polyline):
        return
    _, x, y = freest(chain, shape, (band.floor, band.ceiling), budget.remaining + _SECONDS)
    keep(_thinned(x, y, np.union1d(shape.knots, shape.through[0]), band))
    tracks = chain.tracks.repeat(2, axis=2)
    tracks[0, Y] = np.ravel(
        [np.interp(chain.tracks[0, X], band.x, wall) for wall in band[1:3]], "F"
    )
    can_cut = np.insert(chain.can_cut, np.arange(1, chain.size + 1), False)
    widths = np.abs(np.diff(tracks[0, Y])[::2])
    usual = float(np.median(widths)) or 1.0
    weights = (usual / np.maximum(widths, 1e-300)).clip(
        1 / _UNEVEN, _UNEVEN
    )  # each wall counts alike
    tracks[0, 2:], least = weights.repeat(2), float(widths @ weights)
    walls = replace(chain, tracks=tracks, can_cut=can_cut, min_size=2 * chain.min_size)
    count, search.no_proof = int(search.bound), "fewer segments of this shape were not ruled out"
    for step in itertools.count():
        if count >= min(search.objective, len(band.x) + 1) or budget.expired:
            break
        trial = ShapedSearch(walls, budget, 0.0, 1.0)
        trial.shape = shape
        trial.prove(least)
        try:
            descend_shaped(trial, free.polyline, count)
        except Infeasible:
            break
        if trial.objective < np.inf and not trial.settled and count == search.bound:
            prove(trial, replace(request, n_segments=count))
            search.prove(count + (trial.bound > least * (1 + TOLERANCE) + _ROUNDING * chain.size))
        if trial.objective < np.inf and trial.objective <= least * (1 + TOLERANCE):
            # At columns, knots are within a band that has walls too.
            snapped = band.x[np.abs(trial.polyline.x[:, None] - band.x).argmin(axis=1)]
            snapped = np.where(np.isin(trial.polyline.x, shape.knots), trial.polyline.x, snapped)
            _ = keep(trial.polyline) or keep(trial.at_knots(np.unique(snapped)))
        count += 1 + step // 3
    if search.objective == np.inf:
        raise PwaError(
            f"found no segments of that shape and min_size={chain.min_size} within max_error"
        )


def _thinned(x: Floats, y: Floats, kept: Floats, band: Band) -> Polyline:
    """Chords of a function within the band, each as long as it can be. They keep its shape."""
    places = np.union1d(band.x, kept[(kept > band.x[0]) & (kept < band.x[-1])])
    y, (floor, ceiling) = np.interp(places, x, y), (np.interp(places, band.x, w) for w in band[1:3])
    chosen, stops = [0], np.r_[np.flatnonzero(np.isin(places, kept)), len(places) - 1]
    while (a := chosen[-1]) < len(places) - 1:
        ahead = slice(a + 1, stops[stops > a][0] + 1)
        run = places[ahead] - places[a]
        least = np.maximum.accumulate((floor[ahead] - _ROUNDING / 2 - y[a]) / run)
        most = np.minimum.accumulate((ceiling[ahead] + _ROUNDING / 2 - y[a]) / run)
        slopes = (y[ahead] - y[a]) / run
        chosen.append(
            a + 1 + int(np.flatnonzero(np.r_[True, ((least <= slopes) & (slopes <= most))[1:]])[-1])
        )
    return Polyline(places[chosen], y[chosen], np.empty(0, np.int32))
