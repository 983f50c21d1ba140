"""The result of a fit to a signal."""

import math
import os
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pwacore.noise.seasons import Season
from pwacore.problem.positions import (
    Positions,
    as_positions,
    comparable,
    elapsed,
    length_of,
    shifted,
)
from pwacore.results.signal_lines import lines_at
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError
from pwacore.solving.report import Stats, Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OUTAGE = 10  # usual steps


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SignalResult:
    """Segments, the line on each, and how far that is from the best possible.

    Arrays with an entry per sample are in the order of the input. Segments are in order of `x`.

    Attributes
    ----------
    breakpoints
        Where each segment after the first starts: an index in order of `x`, missing samples too.
        Those between two segments go with the earlier. Unlike in ruptures, there is no trailing
        `n`.
    labels
        The segment of each sample, −1 where missing.
    fitted
        Shaped like `y`, NaN where missing.
    starts
        The `x` of each segment's first sample.
    levels
        Each line's value at its start; a last axis for channels.
    slopes
        Per unit of `x`, or per second for dates and durations. With `starts` and `levels`, this is
        the compressed signal.
    objective
        Weighted absolute error plus penalties; or the number of segments; or the largest error.
    bound
        No fit has a lower objective; with a season, none that has this one.
    gap
        `(objective − bound) / objective`.
    status
        `"optimal"` if and only if the gap is closed, else `"feasible"`.
    penalty
        The cost of a break as used; `None` with `n_segments` or `max_error`.
    max_error, min_size, weights
        As they were given.
    stats
        How it came about; see `Stats`.
    x
        A copy of the positions: float64, int64, datetime64 (UTC) or timedelta64.
    y
        A copy of the data, NaN where missing.
    channel_axis
        The axis of `y` that holds channels, never negative.
    degree
        1 for lines, 0 for levels.
    leads
        If the lines meet: how far each one's knot lies before its start, in the unit of `slopes`.
    noise
        What the default penalty assumed, or `None`: `kind` ("independent", or the causes),
        `deviation`, `correlation` (of the signs of neighbouring residuals) and `factor` (the
        penalty over that for even, independent noise).
    penalty_range
        In a `SignalPath`: the least and the greatest penalty for which this is the best fit.
    criterion
        The `error` that was asked for. With `"max"` the objective is the largest error.
    channel_names
        The columns of a DataFrame.
    period
        Of the season, if there is one; in seconds for dates and durations.
    harmonics
        `(count, 2, channels)`: the season's cosines and sines, from the first sample on.

    Examples
    --------
    >>> result = pwacore.fit_signal([0, 1, 2, 3, 9, 9, 9], n_segments=2)
    >>> result.breakpoints.tolist(), result.slopes.tolist(), float(result.predict(1.5))
    ([4], [1.0, 0.0], 1.5)
    """

    breakpoints: Ints
    labels: Ints
    fitted: Floats
    starts: Positions
    levels: Floats
    slopes: Floats
    objective: float
    bound: float
    gap: float
    status: Status
    penalty: float | None
    max_error: float | Floats | None
    min_size: int
    stats: Stats
    x: Positions
    y: Floats
    weights: Floats | None
    channel_axis: int | None
    degree: int = 1
    leads: Floats | None = None
    noise: dict[str, Any] | None = None
    penalty_range: tuple[float, float] | None = None
    criterion: str = "absolute"
    channel_names: tuple[str, ...] | None = None
    period: float | None = None
    harmonics: Floats | None = None

    @property
    def season(self) -> Floats | None:
        """The repeating pattern at each sample, shaped like `y`. It is part of `fitted`."""
        if self.period is None:
            return None
        return self._season_at(self.x).T if self.channel_axis == 0 else self._season_at(self.x)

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

    def predict(self, points: Any = None, outages: str = "extend", longest: Any = None) -> Any:
        """The fit, with its season.

        A line holds from its segment's start to the next one's, or from knot to knot. The outer
        lines go on for ever.

        Parameters
        ----------
        points : scalar or array_like, optional
            By default every sample's `x`, missing or not.
        outages : {"extend", "nan", "bridge"}
            What holds between two samples that are far apart: the lines; nothing; or a straight
            line from the fit at the one to the fit at the other.
        longest : float or timedelta, optional
            The longest gap that is no outage. By default ten usual steps.

        Returns
        -------
        ndarray
            Channels come last, or without `points` where `y` has them.
        """
        if outages not in ("extend", "nan", "bridge"):
            raise InputError(f"outages must be 'extend', 'nan' or 'bridge', not {outages!r}")
        where = self.x if points is None else as_positions(points, "points")
        lines = self.starts, self.levels, self.slopes, self.leads
        values = lines_at(where, *lines)
        if outages != "extend" and len(ends := self.outages(longest)):
            at, ends = comparable(where, ends)
            own = ends[(np.searchsorted(ends[:, 0], at) - 1).clip(0)]
            share = elapsed(at, own[..., 0]) / elapsed(own[..., 1], own[..., 0])
            share = share[..., None] if self.levels.ndim > 1 else share
            before, after = (lines_at(own[..., k], *lines) for k in range(2))
            bridge = before + share * (after - before) if outages == "bridge" else np.nan
            values = np.where((share > 0) & (share < 1), bridge, values)
        if self.period is not None:
            values = values + self._season_at(where)
        return values.T if points is None and self.channel_axis == 0 else values[()]

    def outages(self, longest: Any = None) -> Positions:
        """`(outages, 2)`: the `x` before and after each gap over `longest`, or ten usual steps."""
        x = np.unique(self.x[self.labels >= 0])
        steps = elapsed(x[1:], x[:-1])
        usual = float(np.median(steps)) if len(steps) else 0.0
        limit = _OUTAGE * usual if longest is None else length_of(longest, x, "longest")
        return np.stack([x[:-1], x[1:]], axis=1)[steps > limit]

    def segments(self, per: Any = None) -> dict[str, NDArray[Any]]:
        """One row per segment, as columns that `pandas.DataFrame` takes.

        Parameters
        ----------
        per : float, timedelta or str, optional
            The length of `x` that slopes are given per, such as `"day"` or `"year"`.

        Returns
        -------
        dict of ndarray
            `start` and `end` (the `x` of the first and the last sample), `size`, `slope`,
            `intercept`, `error` (weighted and absolute), `max_error`, and `level` (the line at
            `start`). With channels there are `slope_0`, `intercept_0`, `slope_1` and so on.
        """
        length = 1.0 if per is None else length_of(per, self.x, "per")
        rows = np.flatnonzero(self.labels >= 0)
        rows = rows[np.argsort(self.x[rows], kind="stable")]
        size = np.bincount(self.labels[rows])
        first = np.cumsum(size) - size
        distance = np.nan_to_num(np.abs(self.fitted - self.y), posinf=np.inf)
        distance = (distance.T if self.channel_axis == 0 else distance)[rows].reshape(len(rows), -1)
        errors = distance.sum(axis=1) * (1 if self.weights is None else self.weights[rows])
        table = {"start": self.starts.copy(), "end": self.x[rows[first + size - 1]], "size": size}
        levels = {}
        for channel, (intercept, slope) in enumerate(np.atleast_3d(self.planes).T):
            suffix = "" if self.channel_axis is None else f"_{channel}"
            levels[f"level{suffix}"] = self.levels.reshape(len(size), -1)[:, channel].copy()
            table |= {f"slope{suffix}": slope * length, f"intercept{suffix}": intercept}
        return table | {
            "error": np.add.reduceat(errors, first),
            "max_error": np.maximum.reduceat(distance.max(axis=1), first),
            **levels,
        }

    def intervals(self, level: float = 0.95, time_limit: float | None = None) -> Positions:
        """`(breaks, 2)`: the range of `x` that holds each break with about this probability.

        It takes the other breaks as right, and the noise as the residuals show it. Breaks that
        `time_limit` seconds do not reach get all of their two segments, with a warning.
        """
        from pwacore.results.intervals import break_intervals  # loading a result needs no kernels

        if not isinstance(level, Hashable) or level not in self._intervals:
            found = break_intervals(self, level, math.inf if time_limit is None else time_limit)
            self._intervals[level] = found
        return self._intervals[level].copy()

    def slope_intervals(self, level: float = 0.95, per: Any = None) -> Floats:
        """`(segments, 2)`: the range that holds each slope with about this probability.

        It takes the breaks as right, and ignores any shape. `per` is as in `segments`. Channels
        are on a last axis.
        """
        from pwacore.results.intervals import slope_intervals

        return slope_intervals(self, level) * (
            1.0 if per is None else length_of(per, self.x, "per")
        )

    @cached_property
    def _intervals(self) -> dict[float, Positions]:
        return {}

    def _season_at(self, points: Positions) -> Floats:
        assert self.period is not None
        assert self.harmonics is not None
        points, origin = comparable(points, self.starts[:1])
        pattern = Season(self.period, origin, self.harmonics).at(points.ravel())
        return pattern.reshape(points.shape + self.levels.shape[1:])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this result to an `.npz` file that `pwacore.load` reads back exactly."""
        from pwacore.io.saved import save

        save(self, path)

    def plot(self, kind: str = "fit", ax: Any = None) -> "Figure":
        """A figure: `"fit"` (samples, lines and residuals) or `"trace"`.

        With matplotlib axes `ax`, or one for each channel, samples and lines are drawn into those.
        """
        from pwacore.plots import plot, plot_into

        return plot(self, kind) if ax is None else plot_into(self, kind, ax)
