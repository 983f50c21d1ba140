"""A continuous fit on a chain, and the search that keeps the best one."""

from typing import NamedTuple

import numpy as np

from pwacore.regression.segment import ABOVE, X, Y
from pwacore.runtime.arrays import Floats, Ints
from pwacore.tasks.signals.chain import Chain
from pwacore.tasks.signals.lines import SegmentLines, step_of
from pwacore.tasks.signals.samples import Samples
from pwacore.tasks.signals.search import SignalSearch


class Polyline(NamedTuple):
    """Knots in the chain's units, with both ends.

    The samples `ends[j]:ends[j + 1]` lie between knots j and j + 1. One that is on a knot may
    belong to either side.
    """

    x: Floats
    y: Floats
    ends: Ints

    @classmethod
    def through(cls, chain: Chain, x: Floats, y: Floats, ends: Ints) -> "Polyline":
        """With any knot that falls on the one before it moved along the line, into its gap."""
        left, right = gaps(chain, ends)
        twins = np.minimum(1 + np.flatnonzero(np.diff(x) <= 0), len(x) - 2)
        moved, heights = x.copy(), y.copy()
        moved[twins] = left[twins] + (right[twins] - left[twins]) / 2
        heights[twins] = np.interp(moved[twins], x, y)
        return cls(moved, heights, ends)

    @property
    def slopes(self) -> Floats:
        run, rise = np.diff(self.x), np.diff(self.y)
        return np.asarray(np.divide(rise, run, out=np.zeros_like(rise), where=run > 0))

    def at(self, x: Floats) -> Floats:
        return np.asarray(np.interp(x, self.x, self.y))

    def extended(self, x: Floats) -> Floats:
        """`at`, with the outer lines going on."""
        line = np.searchsorted(self.x[1:-1], x)
        return np.asarray(self.y[line] + self.slopes[line] * (x - self.x[line]))

    def error(self, chain: Chain) -> float:
        track = chain.tracks[0]
        return float(np.abs(track[Y] - self.at(track[X])) @ track[ABOVE])


class FreeLines(NamedTuple):
    """The best lines between `ends`, which need not meet: a sample on each, and its slope."""

    x: Floats
    y: Floats
    slopes: Floats

    @classmethod
    def fit(cls, chain: Chain, ends: Ints) -> "FreeLines":
        x, y = chain.tracks[0, X], chain.tracks[0, Y]
        p, q = chain.lines(ends[:-1], ends[1:])[1][:, 0].T
        run = x[q] - x[p]
        return cls(x[p], y[p], np.divide(y[q] - y[p], run, out=np.zeros(len(p)), where=run != 0))

    def at(self, line: Ints, x: Floats) -> Floats:
        return np.asarray(self.y[line] + self.slopes[line] * (x - self.x[line]))

    def jumps(self, x: Floats) -> Floats:
        """From each line to the next, at one `x` for each."""
        line = np.arange(len(x), dtype=np.int32)
        return self.at(line + 1, x) - self.at(line, x)

    def joined(self, chain: Chain, ends: Ints) -> Polyline:
        """With each knot where its lines cross, or else at the end of its gap that is nearest."""
        return Polyline.through(chain, *self.crossings(*gaps(chain, ends)), ends)

    def crossings(self, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        before, after = self.jumps(left[1:-1]), self.jumps(right[1:-1])
        share = np.divide(
            before, before - after, out=np.full(len(after), 0.5), where=before != after
        )
        x = np.clip(left + np.r_[0, share.clip(0, 1), 0] * (right - left), left, right)
        # The gentler line loses less to the rounding of x.
        line = np.arange(len(x), dtype=np.int32)
        line -= np.r_[False, np.abs(self.slopes[:-1]) < np.abs(self.slopes[1:]), True]
        return x, self.at(line, x)


class JoinedSearch(SignalSearch):
    polyline: Polyline

    def offer(self, ends: Ints) -> None:
        """The best lines between `ends`, made to meet."""
        self.offer_polyline(FreeLines.fit(self.chain, ends).joined(self.chain, ends))

    def offer_polyline(self, polyline: Polyline) -> None:
        objective = polyline.error(self.chain) + self.penalty * (len(polyline.ends) - 2)
        if objective < self.objective:
            self.polyline, self.ends, self.objective = polyline, polyline.ends, objective


def gaps(chain: Chain, ends: Ints) -> tuple[Floats, Floats]:
    """The least and the greatest x of each knot."""
    x = chain.tracks[0, X]
    return x[np.maximum(ends - 1, 0)], x[np.minimum(ends, chain.size - 1)]


def joined_lines(samples: Samples, chain: Chain, polyline: Polyline) -> SegmentLines:
    """`polyline` in the user's units."""
    x, starts, step = chain.tracks[0, X], polyline.ends[:-1], step_of(samples, chain)
    fitted, slopes = chain.y_unit * polyline.at(x)[:, None], chain.y_unit * polyline.slopes[:, None]
    leads = (x[starts] - polyline.x[:-1]) * step
    return SegmentLines(fitted[starts], slopes / step, fitted, leads)
