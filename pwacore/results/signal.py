"""The result of a fit to a signal."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pwacore.problem.positions import Positions, as_positions, comparable, elapsed, shifted
from pwacore.runtime.arrays import Floats, Ints
from pwacore.solving.report import Stats, Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SignalResult:
    """Segments, the line on each, and how far that is from the best possible.

    Arrays with an entry per sample are in the order of the input. Segments are in order of `x`.
    """

    breakpoints: Ints
    """Where each segment after the first starts: an index in order of `x`, missing samples too."""
    labels: Ints
    """The segment of each sample, −1 where missing."""
    fitted: Floats
    """Shaped like `y`, NaN where missing."""
    starts: Positions
    """The `x` of each segment's first sample."""
    levels: Floats
    """Each line's value at its start; a last axis for channels."""
    slopes: Floats
    """Per unit of `x`, or per second for dates and durations; a last axis for channels."""
    objective: float
    """Weighted absolute error, plus any penalties; with `max_error`, the number of segments."""
    bound: float
    """No fit has a lower objective."""
    gap: float
    """`(objective − bound) / objective`."""
    status: Status
    penalty: float | None
    """The cost of a break as used; `None` with `n_segments` or `max_error`."""
    max_error: float | None
    min_size: int
    stats: Stats
    x: Positions
    """A copy of the positions: float64, int64, datetime64 (UTC) or timedelta64."""
    y: Floats
    """A copy of the data, NaN where missing."""
    weights: Floats | None
    channel_axis: int | None
    """The axis of `y` that holds channels, never negative."""
    degree: int = 1
    """1 for lines, 0 for levels."""
    leads: Floats | None = None
    """If the lines meet: how far each one's knot lies before its start, in the unit of `slopes`."""
    noise: dict[str, Any] | None = None
    """What the default penalty assumed: `kind`, `deviation`, `correlation` and `factor`."""
    penalty_range: tuple[float, float] | None = None
    """In a `SignalPath`: the least and the greatest penalty for which this is the best fit."""

    @property
    def n_segments(self) -> int:
        return len(self.starts)

    @property
    def n_regions(self) -> int:
        """`n_segments`, under the name that `Result` has for it."""
        return self.n_segments

    @cached_property
    def error(self) -> float:
        """The weighted absolute error."""
        return float(self.segments()["error"].sum())

    @property
    def continuous(self) -> bool:
        return self.leads is not None

    @property
    def knots(self) -> tuple[Positions, Floats] | None:
        """If the lines meet, `(x, y)` of where they do and of both ends, as `np.interp` takes them.

        `x` holds floats, or dates or durations in a unit that is fine enough.
        """
        if self.leads is None:
            return None
        last = self.x[self.labels >= 0].max(keepdims=True)
        x = shifted(np.append(self.starts, last), np.append(-self.leads, 0.0))
        # From the gentler line, which loses less to rounding.
        slopes, levels = self.slopes.ravel(), self.levels.ravel()
        run = elapsed(np.append(self.starts[1:], last), self.starts) - np.append(self.leads[1:], 0)
        before, after = levels + slopes * run, levels - slopes * self.leads
        inner = np.where(np.abs(slopes[:-1]) < np.abs(slopes[1:]), before[:-1], after[1:])
        return x, np.r_[after[0], inner, before[-1]]

    @property
    def planes(self) -> Floats:
        """`(segments, 2)`: the intercept at `x` = 0, then the slope; a last axis for channels."""
        to_zero = elapsed(np.zeros_like(self.starts), self.starts)
        return np.stack([self.levels + (self.slopes.T * to_zero).T, self.slopes], axis=1)

    def __repr__(self) -> str:
        return (
            f"SignalResult(status='{self.status}', n_segments={self.n_segments}, "
            f"objective={self.objective:.6g}, bound={self.bound:.6g}, gap={self.gap:.2%})"
        )

    def predict(self, points: Any = None) -> Any:
        """The fit at `points`, a scalar or an array; by default at every sample, missing or not.

        A line holds from its segment's start to the next one's, or from knot to knot. The outer
        lines go on for ever. Channels come last, or without `points` where `y` has them.
        """
        lines = self.starts, self.levels, self.slopes, self.leads
        if points is None:
            values = lines_at(self.x, *lines)
            return values.T if self.channel_axis == 0 else values
        return lines_at(as_positions(points, "points"), *lines)[()]

    def segments(self) -> dict[str, NDArray[Any]]:
        """One row per segment, as columns that `pandas.DataFrame` takes.

        `start` and `end` are the `x` of the first and the last sample, `size` counts the samples,
        `error` is their weighted absolute error and `max_error` their largest distance from the
        line. With channels there are `slope_0`, `intercept_0`, `slope_1` and so on.
        """
        rows = np.flatnonzero(self.labels >= 0)
        rows = rows[np.argsort(self.x[rows], kind="stable")]
        size = np.bincount(self.labels[rows])
        first = np.cumsum(size) - size
        distance = np.abs(self.fitted - self.y)
        distance = (distance.T if self.channel_axis == 0 else distance)[rows].reshape(len(rows), -1)
        errors = distance.sum(axis=1) * (1 if self.weights is None else self.weights[rows])
        table = {"start": self.starts.copy(), "end": self.x[rows[first + size - 1]], "size": size}
        for channel, (intercept, slope) in enumerate(np.atleast_3d(self.planes).T):
            suffix = "" if self.channel_axis is None else f"_{channel}"
            table |= {f"slope{suffix}": slope, f"intercept{suffix}": intercept}
        return table | {
            "error": np.add.reduceat(errors, first),
            "max_error": np.maximum.reduceat(distance.max(axis=1), first),
        }

    def intervals(self, level: float = 0.95) -> Positions:
        """`(breaks, 2)`: the range of `x` that holds each break with about this probability.

        It takes the other breaks as right, and the noise as the residuals show it.
        """
        from pwacore.results.intervals import break_intervals  # loading a result needs no kernels

        return break_intervals(self, level)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this result to an `.npz` file that `pwacore.load` reads back exactly."""
        from pwacore.io.saved import save

        save(self, path)

    def plot(self, kind: str = "fit") -> "Figure":
        """A figure: `"fit"` (samples, lines and residuals) or `"trace"`."""
        from pwacore.plots import plot

        return plot(self, kind)


def lines_at(
    points: Positions,
    starts: Positions,
    levels: Floats,
    slopes: Floats,
    leads: Floats | None = None,
) -> Floats:
    """Evaluate each line from its own start, so that a large offset of `x` costs no accuracy."""
    points, starts = comparable(points, starts)
    segment = np.maximum(np.searchsorted(starts, points, side="right") - 1, 0)
    if leads is not None:
        following = np.minimum(segment + 1, len(starts) - 1)
        is_past = elapsed(np.asarray(starts[following]), points) < leads[following]
        segment = np.where(is_past, following, segment)
    run = elapsed(points, np.asarray(starts[segment]))
    return np.asarray(
        levels[segment] + slopes[segment] * (run[..., None] if levels.ndim > 1 else run)
    )
