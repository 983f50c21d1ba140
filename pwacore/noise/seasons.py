"""A pattern that repeats, as a sum of harmonics: noticing one, and fitting it beside breaks."""

import math
from typing import NamedTuple

import numpy as np

from pwacore.noise.signals import MEDIAN_OF_NORMAL
from pwacore.problem.positions import Positions, elapsed
from pwacore.runtime.arrays import Floats

_MOST_HARMONICS, _MOST_DRAWN, _MOST_SEARCHED = 48, 20_000, 1 << 17
_HUBER, _REWEIGHTINGS = 2.0, 4  # deviations beyond which a sample, or a jump, counts less
_LEAST_CYCLES, _SHORTEST = 4.5, 2.5  # fewer cycles may be a few breaks; a period in samples
_PEAK = 4.0  # times the log of ten times the samples, which noise passes in under 1% of series
_NEIGHBOURS = 12  # or more frequencies on each side, whose median power is the background
_SMOOTH, _ROUGH = 6, 0.02  # a saw has 9% of its variance beyond so many harmonics
_ODD = 0.006  # of the first harmonic's variance; a zigzag's third has twice as much


class Season(NamedTuple):
    period: float
    """In the unit of slopes. The phase is 0 at `origin`."""
    origin: Positions
    harmonics: Floats
    """`(count, 2, channels)`: the factors of each cosine and sine."""

    def at(self, x: Positions) -> Floats:
        """`(*x.shape, channels)`."""
        turn = np.exp(2j * np.pi * (elapsed(x, self.origin) / self.period % 1))[..., None]
        total = np.zeros((*x.shape, self.harmonics.shape[2]), complex)
        for cosine, sine in self.harmonics[::-1]:
            total = (total + (cosine - 1j * sine)) * turn
        return total.real


def fit_season(x: Positions, values: Floats, period: float, has_lines: bool) -> Season:
    """With as many harmonics as Schwarz's rule allows. `x` is sorted, and `values` are columns.

    If they still have their lines, the mean over one period stands in for those.
    """
    t = elapsed(x, x[:1])
    steps = np.diff(t[:_MOST_DRAWN])
    resolved = period / np.median(steps[steps > 0]) / 2 if steps.any() else 0
    most = max(int(min(resolved + 1e-6, _MOST_HARMONICS, len(t) / 6)), 1)
    rows = np.arange(len(t))
    if has_lines and len(inner := rows[(t >= period / 2) & (t <= t[-1] - period / 2)]) > 4 * most:
        rows = inner
    rows = np.random.default_rng(0).choice(rows, min(len(rows), _MOST_DRAWN), replace=False)
    design, targets = np.c_[np.ones(len(rows)), _waves(t[rows] / period, most)], values[rows]
    if has_lines:
        ends = np.add.outer([0, period], (t[rows] - period / 2).clip(0, t[-1] - period))
        for target, own in zip(targets.T, values.T, strict=True):
            middle = np.median(target)
            areas = np.r_[0, np.cumsum(np.diff(t) * ((own[1:] + own[:-1]) / 2 - middle))]
            target -= middle + np.diff(np.interp(ends, t, areas), axis=0)[0] / period
    harmonics = np.zeros((most, 2, values.shape[1]))
    for channel, target in enumerate(targets.T):
        found = _robust(design, target)[1:].reshape(-1, 2)
        harmonics[: len(found), :, channel] = found
    used = np.flatnonzero(harmonics.any(axis=(1, 2))).max(initial=0) + 1
    return Season(period, x[:1], harmonics[:used])


def find_period(x: Positions, values: Floats) -> float | None:
    """The period of a plain cycle: a sharp peak of the spectrum, and no string of lines."""
    t, values = elapsed(x[:_MOST_SEARCHED], x[:1]), values[:_MOST_SEARCHED]
    count = len(np.unique(t))
    if count < 4 * _NEIGHBOURS or _is_stairs(values):
        return None
    step = max(float(np.median(np.diff(np.unique(t)))), t[-1] / (4 * count))
    grid = np.arange(0, t[-1] + step / 2, step)
    peaks = [_peak(np.interp(grid, t, own)) for own in values.T]
    if peaks[best := max(range(len(peaks)), key=peaks.__getitem__)][0] < 1:
        return None
    period, own = peaks[best][1] * step, values[:, best, None]
    period = _sharpened(t, own, period, step)
    power = np.square(fit_season(t, own, period, True).harmonics).sum(axis=(1, 2))
    first, second, third = np.r_[power, 0, 0][:3]
    # Zigzags and square waves have odd harmonics only, and saws many.
    is_lines = third > max(_ODD * first, 4 * second) or power[_SMOOTH:].sum() > _ROUGH * power.sum()
    return None if is_lines and period > 2 * _SMOOTH * step else period


def _is_stairs(values: Floats) -> bool:
    """Rounding makes a saw of a gentle slope."""
    steps = np.diff(values, axis=0)
    return bool(np.mean(steps == 0) > 0.5 and ((steps >= 0).all() or (steps <= 0).all()))


def _peak(values: Floats) -> tuple[float, float]:
    """How plain the plainest cycle is, from 1 up if it counts; and its period in samples."""
    from scipy.ndimage import median_filter

    steps = np.diff(values)
    steps -= np.median(steps)
    steps = steps.clip(*np.array([-3, 3]) * np.quantile(np.abs(steps), 0.95))
    if not steps.any():
        return 0.0, 0.0
    size, padding = len(steps), 4
    power = np.abs(np.fft.rfft(steps / np.abs(steps).max() * np.hanning(size), padding * size)) ** 2
    cycles, near = (
        np.arange(len(power)) / padding,
        int(np.clip(size / 40, _NEIGHBOURS, 8 * _NEIGHBOURS)),
    )
    ground = np.interp(
        cycles,
        cycles[::padding],
        median_filter(power[::padding], 2 * near + 1, mode="mirror"),
    )
    plain = power / np.maximum(ground, 1e-9 * power.max()) / (_PEAK * math.log(10 * size))
    plain *= (cycles >= _LEAST_CYCLES) & (cycles <= size / _SHORTEST)
    # Of the plain peaks, the one that is highest in the values, and not in their steps.
    chosen = int(
        (np.where(plain >= 1, power, 0) / np.sin(np.pi * cycles.clip(1) / size) ** 2).argmax()
    )
    if not plain[chosen]:
        return 0.0, 0.0
    for multiple in (4, 3, 2):  # it may be an overtone
        around = slice(max(round(chosen / multiple) - 1, 0), round(chosen / multiple) + 2)
        if plain[around].max() >= 1:
            return float(plain[chosen]), size / cycles[chosen] * multiple
    return float(plain[chosen]), size / cycles[chosen]


def _sharpened(t: Floats, values: Floats, period: float, step: float) -> float:
    """The period nearby that leaves least of the steps; a whole number of them if that will do."""
    from scipy.optimize import minimize_scalar

    rows = np.sort(np.random.default_rng(0).permutation(len(t) - 1)[:_MOST_DRAWN])
    lag = max(int(period / step / 4), 1)  # over which a cycle shows more than noise does
    rows = rows[rows + lag < len(t)]
    rises = (values[rows + lag] - values[rows])[:, 0]
    rises = (rises - np.median(rises)) / (np.abs(rises).max() or 1.0)
    rises = rises.clip(*np.array([-2, 2]) * np.quantile(np.abs(rises), 0.95))
    count = min(max(int(period / step / 2.5), 1), 3)

    def left(shift: float) -> float:
        cycles = t / period + shift * t / t[-1]
        design = np.c_[
            np.ones(len(rows)), _waves(cycles[rows + lag], count) - _waves(cycles[rows], count)
        ]
        return float(np.square(rises - design @ np.linalg.lstsq(design, rises)[0]).sum())

    best = minimize_scalar(left, bounds=(-0.3, 0.3), method="bounded", options={"xatol": 1e-7})
    found = 1 / (1 / period + best.x / t[-1])
    whole = round(found / step) * step
    as_good = left((1 / whole - 1 / period) * t[-1]) <= best.fun * (
        1 + 4 * lag * math.log(len(t)) / len(rows)
    )
    return float(whole if as_good else found)


def _waves(cycles: Floats, count: int) -> Floats:
    """`(n, 2 · count)`: a cosine and a sine for each harmonic."""
    angles = 2 * np.pi * np.outer(cycles % 1, np.arange(1, count + 1))
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(cycles), -1)


def _robust(design: Floats, target: Floats) -> Floats:
    """Huber's regression on the first column and as many pairs after it as pay."""
    unit = float(np.abs(target).max()) or 1.0
    target, weights, size = target / unit, np.ones(len(target)), len(target)
    for _ in range(_REWEIGHTINGS + 1):
        gram, sides = design.T @ (design * weights[:, None]), design.T @ (target * weights)
        gram += (
            1e-11 * gram.diagonal().max() * np.eye(len(gram))
        )  # a sine may vanish at all samples
        sizes = np.abs(target - design @ np.linalg.solve(gram, sides))
        deviation = max(float(np.median(sizes)) / MEDIAN_OF_NORMAL, 1e-9)
        weights = 1 / np.maximum(sizes / (_HUBER * deviation), 1) ** 2
    gains = (
        np.square(np.linalg.solve(np.linalg.cholesky(gram), sides))[1:].reshape(-1, 2).sum(axis=1)
    )
    deviation *= math.sqrt(size / max(size - len(gram), 1))
    used = 3 + 2 * int(np.cumsum(gains / deviation**2 - 2 * math.log(size)).argmax())
    return np.asarray(np.linalg.solve(gram[:used, :used], sides[:used]) * unit)
