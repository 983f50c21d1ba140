"""What a user asks of the shape of lines that meet, in the units of a chain."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pwacore.problem.inputs import real_array
from pwacore.problem.positions import as_positions, comparable, elapsed
from pwacore.regression.segment import X
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import Infeasible, InputError
from pwacore.tasks.signals.chain import Chain
from pwacore.tasks.signals.joined.polyline import Polyline
from pwacore.tasks.signals.lines import step_of
from pwacore.tasks.signals.samples import Samples

_WORDS = ("increasing", "decreasing", "convex", "concave")
_MET = 1e-8  # of the usual distance from the median; a linear programme leaves about this much


@dataclass(frozen=True, eq=False)
class Shape:
    low: float
    high: float
    """Limits on every slope."""
    bend: int
    """1 if slopes must rise from segment to segment, −1 if they must fall, and else 0."""
    through: Floats
    """`(2, points)`: x, which rises, and y."""
    knots: Floats

    @classmethod
    def check(
        cls, samples: Samples, chain: Chain, shape: Any, through: Any, knots: Any, slope: Any
    ) -> "Shape":
        words = _words(shape)
        low, high = _limits(slope) * (step_of(samples, chain) / chain.y_unit)
        low = max(low, 0) if "increasing" in words else low
        high = min(high, 0) if "decreasing" in words else high
        if low > high:
            raise Infeasible(f"no slope is within slope={slope!r} for the shape {shape!r}")
        try:
            pairs = [(x, y) for x, y in (() if through is None else through)]
        except (TypeError, ValueError):
            raise InputError(f"through must be a list of (x, y), not {through!r}") from None
        heights = real_array([y for _, y in pairs], "the y of through") / chain.y_unit
        if heights.ndim != 1 or not np.isfinite(heights).all():
            raise InputError("each y of through must be one finite number")
        points = np.unique(
            np.array([_placed(samples, chain, [x for x, _ in pairs], "through"), heights]), axis=1
        )
        if (np.diff(points[0]) == 0).any():
            raise Infeasible("through has two points with one x")
        x, inner = (
            chain.tracks[0, X],
            np.unique(_placed(samples, chain, () if knots is None else knots, "knots")),
        )
        if ((inner < x[0]) | (inner > x[-1])).any():
            raise InputError("knots must lie within the range of x")
        bend = ("convex" in words) - ("concave" in words)
        return cls(float(low), float(high), bend, points, inner[(inner > x[0]) & (inner < x[-1])])

    def miss(self, polyline: Polyline) -> float:
        """By how much in all it misses the points, or 0 if that is only rounding."""
        x, y = self.through
        misses = np.abs(polyline.extended(x) - y)
        return float(misses.sum()) * bool((misses > _MET * (1 + 1e-6 * np.abs(y))).any())

    def enforce(self, polyline: Polyline) -> Polyline:
        """With the nearest slopes that are allowed, and the same knots."""
        slopes = polyline.slopes.clip(self.low, self.high)
        if self.bend:
            slopes = self.bend * np.maximum.accumulate(self.bend * slopes)
        if np.array_equal(slopes, polyline.slopes):
            return polyline
        y = np.r_[0, np.cumsum(slopes * np.diff(polyline.x))]
        return polyline._replace(y=y + np.median(polyline.y - y))


def _words(shape: Any) -> set[str]:
    given = shape.replace(",", " ").split() if isinstance(shape, str) else shape or ()
    if not isinstance(given, Sequence | set) or not all(word in _WORDS for word in given):
        raise InputError(f"shape must be one or two of {', '.join(_WORDS)}, not {shape!r}")
    if {*_WORDS[:2]} <= {*given} or {*_WORDS[2:]} <= {*given}:
        raise InputError(f"the shape {shape!r} has two opposites")
    return set(given)


def _limits(slope: Any) -> Floats:
    limits = real_array((None, None) if slope is None else slope, "slope")
    if limits.shape != (2,) or limits[0] == np.inf or limits[1] == -np.inf:
        raise InputError(f"slope must be (low, high), with None for no limit, not {slope!r}")
    return np.where(np.isnan(limits), (-np.inf, np.inf), limits)


def _placed(samples: Samples, chain: Chain, places: Any, name: str) -> Floats:
    """On the chain, from the next sample, so that one at a sample is exactly there."""
    wanted, x = comparable(as_positions(places, f"the x of {name}").ravel(), samples.x)
    near = np.searchsorted(x, wanted).clip(None, len(x) - 1)
    return np.asarray(chain.tracks[0, X, near] + elapsed(wanted, x[near]) / step_of(samples, chain))
