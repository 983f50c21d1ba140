"""The fewest joined segments that stay within a distance of the polyline through the samples."""

from typing import NamedTuple

import numpy as np

from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError
from pwacore.runtime.jit import kernel
from pwacore.tasks.signals.chain import EPSILON, Chain
from pwacore.tasks.signals.joined.candidates import Candidates
from pwacore.tasks.signals.joined.polyline import JoinedSearch, Polyline, gaps
from pwacore.tasks.signals.joined.tunnel import shortest_path
from pwacore.tasks.signals.minimax import (
    LENIENCE,
    Envelope,
    check_spread,
    compress,
    least_largest_error,
)
from pwacore.tasks.signals.samples import Samples
from pwacore.tasks.signals.search import SignalSearch

_HALVINGS, _WORK = 40, 6_000_000
"""The band is narrowed by up to so many bisections, which together pass so many samples."""
_HEIGHTS = np.linspace(0, 1, 7)
_OFFSETS = np.linspace(-2, 2, 13)
"""Where other knots are tried: across the band, and this many `min_size` from a best knot."""
_FEW_COLUMNS = 500
"""Up to this many, knots are tried at all of them."""


class Band(NamedTuple):
    x: Floats
    floor: Floats
    ceiling: Floats
    walled: bool
    """Whether it holds between the columns too."""

    def holds(self, polyline: Polyline, rounding: Floats) -> bool:
        """At the columns; and if it is walled at the knots, and so all along."""
        x = np.concatenate([self.x, polyline.x]) if self.walled else self.x
        floor, ceiling = (
            np.interp(x, self.x, wall) for wall in (self.floor - rounding, self.ceiling + rounding)
        )
        return bool(((floor <= (y := polyline.at(x))) & (y <= ceiling)).all())


def tightest_band(chain: Chain, samples: Samples, slack: Floats | float, walled: bool) -> Band:
    """That of no error, in the chain's units. Where samples disagree its floor is the higher."""
    x, top, bottom, _ = Envelope.gather(chain, samples.values, slack)
    return Band(x, top[0] / chain.y_unit, bottom[0] / chain.y_unit, walled)


def narrowest_joined(search: JoinedSearch, samples: Samples, count: int, walled: bool) -> None:
    """Exactly `count` joined segments with the least largest error."""
    chain, search.stage = search.chain, "minimax"
    x, top, bottom, _ = tightest_band(chain, samples, 0.0, walled)
    rounding = _rounding(x, np.maximum(np.abs(top), np.abs(bottom)), top) if len(x) > 1 else 0 * x
    search.no_proof = "the fewest joined segments break min_size, or floats cannot hold their knots"

    def fits(error: float) -> bool:
        width = error / chain.y_unit + rounding
        band = Band(x, top - width, bottom + width, walled)
        if (band.floor > band.ceiling).any() or len((found := _through(chain, band)).x) - 1 > count:
            search.prove(error)
            return False
        if np.diff(found.ends).min() < chain.min_size or not band.holds(found, 4 * rounding):
            return False
        if len(ends := chain.split(found.ends, count)) - 1 == count:
            knots = np.mean(gaps(chain, ends), axis=0)
            knots[np.isin(ends, found.ends)] = found.x
            search.polyline, search.ends = Polyline(knots, found.at(knots), ends), ends
        return len(ends) - 1 == count

    least_largest_error(search, float(np.ptp(samples.values)), fits)


def compress_joined(
    search: JoinedSearch, samples: Samples, max_error: float, slack: Floats | float, walled: bool
) -> None:
    """Find the fewest segments, and among those the ones that need the narrowest band."""
    chain, search.stage = search.chain, "minimax"
    check_spread(Envelope.gather(chain, samples.values, slack), samples, max_error)
    x, top, bottom, _ = tightest_band(chain, samples, slack, walled)
    if len(x) == 1:
        search.bound = 1
        return _keep(search, _through(chain, Band(x, top, bottom, walled)))
    rounding = _rounding(x, np.maximum(np.abs(top), np.abs(bottom)), top)

    def band(error: float) -> Band:
        return Band(x, top - error - rounding, bottom + error + rounding, walled)

    low, limit = float((top - bottom).max() / 2), max_error / chain.y_unit
    high = max(min(limit, float(top.max() - bottom.min())) * (1 + LENIENCE), low)
    widest = band(high)
    fewest = _through(chain, widest)
    search.bound, found = len(fewest.ends) - 1, [fewest]
    for halving in range(int(np.clip(_WORK // len(x), 1, _HALVINGS))):
        # The first try makes sure that rounding does not show, wherever it can.
        error = (low + high) / 2 if halving else max(high * (1 - 1e-6), low)
        if len((narrower := _through(chain, band(error))).ends) > len(fewest.ends):
            low = error
        else:
            high, found = error, [narrower, *found]
    for polyline in found:
        if np.diff(polyline.ends).min() >= chain.min_size and widest.holds(polyline, 4 * rounding):
            if not walled:
                return _keep(search, polyline)
            walls = (np.interp(polyline.x, x, wall) for wall in (top - limit, bottom + limit))
            return _keep(search, polyline._replace(y=polyline.y.clip(*walls)))

    apart = SignalSearch(chain, search.budget, 0.0, 1.0)
    compress(apart, samples, max_error, slack)
    search.prove(apart.bound)
    search.no_proof = "the fewest joined segments break min_size, or floats cannot hold their knots"
    if (other := _among_candidates(chain, widest, found[0])) is None:
        raise InputError(
            f"no joined segments of at least min_size={chain.min_size} samples were found within "
            f"max_error={max_error:g}; lower min_size or raise max_error"
        )
    return _keep(search, other)


def _keep(search: JoinedSearch, polyline: Polyline) -> None:
    search.polyline, search.ends, search.objective = polyline, polyline.ends, len(polyline.x) - 1


def _rounding(x: Floats, sizes: Floats, y: Floats) -> Floats:
    """Of each value, and of its x along the gentler of the slopes beside it."""
    slopes = np.pad(np.abs(np.diff(y) / np.diff(x)), 1, "edge")
    along = np.abs(x) * np.minimum(slopes[:-1], slopes[1:])
    return np.asarray(2 * EPSILON * (sizes + np.minimum(along, 1e3 * np.median(along))))


def _through(chain: Chain, band: Band) -> Polyline:
    if len(band.x) == 1:
        return Polyline(band.x.repeat(2), ((band.floor + band.ceiling) / 2).repeat(2), chain.whole)
    x, y = shortest_path(*band)
    columns = np.searchsorted(band.x, x[1:], side="right")
    return Polyline(x, y, np.r_[0, np.flatnonzero(chain.can_cut)[columns]].astype(np.int32))


def _among_candidates(chain: Chain, band: Band, best: Polyline) -> Polyline | None:
    """The fewest segments of at least `min_size` samples, with knots on a grid around `best`'s."""
    columns, cuts = np.arange(len(band.x)), np.flatnonzero(chain.can_cut).astype(np.int32)
    places = np.arange(2 * len(columns) - 1) / 2
    if len(columns) > _FEW_COLUMNS:
        near = best.ends[:, None] + _OFFSETS * chain.min_size
        places = np.unique(np.interp(near, cuts[:-1], columns).round())
    x, floor, ceiling = (np.interp(places, columns, array) for array in band[:3])
    y = floor + np.outer(_HEIGHTS, ceiling - floor)
    points = Candidates.gather(chain, np.resize(x, y.size), y.ravel())
    links, previous = _fewest_links(band, cuts, points, chain.min_size)
    links[points.cut < chain.size] = np.inf
    last = int(links.argmin())
    return points.polyline(previous[:, None], last) if links[last] < np.inf else None


@kernel
def _fewest_links(band: Band, cuts: Ints, points: Candidates, min_size: int) -> tuple[Floats, Ints]:
    """For each point, the fewest links to it and the point before. Columns narrow the slopes."""
    links, previous = np.full(len(points.x), np.inf), np.full(len(points.x), -1, np.int32)
    first = 0
    for a in range(len(links)):
        while cuts[first] < points.cut[a]:
            first += 1
        if first == 0:
            links[a] = 0.0
        x, y, c, least, most = points.x[a], points.y[a], first, -np.inf, np.inf
        for b in range(a + 1, len(links) if links[a] < np.inf else 0):
            while cuts[c] < points.cut[b]:
                if band.x[c] > x:
                    least = max(least, (band.floor[c] - y) / (band.x[c] - x))
                    most = min(most, (band.ceiling[c] - y) / (band.x[c] - x))
                c += 1
            if least > most:
                break
            if points.cut[b] - points.cut[a] < min_size or points.x[b] <= x:
                continue
            if links[a] + 1 < links[b] and least <= (points.y[b] - y) / (points.x[b] - x) <= most:
                links[b], previous[b] = links[a] + 1, a
    return links, previous
