"""The penalty for a signal whose noise is independent. `residuals` checks whether it is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pwacore.runtime.arrays import Floats

MEDIAN_OF_NORMAL, MEAN_OF_NORMAL = 0.6745, 0.7979  # of |z|
PARAMETERS = 3
"""A break adds a position, a level and a slope."""
_USUAL_WEIGHT = 0.75
"""A quantile: false breaks come from the heavier samples, but a few of those make none."""

_BLOCKS, _BLOCK = 64, 8192
"""Of a longer signal only so many runs of so many samples are looked at."""

_SPIKE_WINDOW = 5
"""The median of this many samples passes over two spikes in a row, and follows a jump."""
_TALL_SPIKE = 1.5
"""In penalties. From 2 on it pays to cut a spike out, and noise adds to its height."""
_LEAST_SPIKES = 3
_SPIKE_MARGIN = 1.1
_MOST_FOR_SPIKES = 4.0
"""Spikes raise the penalty by at most this factor, or they would hide real breaks."""

_LEAST_STAIRS = 12
"""Fewer equal steps than this are taken for real ones."""
_ONE_STEP = 1.49
"""Times the least step: anything smaller rounds to one step."""
_SHORTEST_TREAD = 3
"""Shorter stairs pass for noise anyway."""
_WIDE_TREAD = 0.9  # a quantile

_MOSTLY_BENT = 2 / 3
"""With a smaller share of samples off their neighbours' line, the median curvature says nothing."""
_LEAST_FOR_FLIPS = 0.2
"""Of the least curvature. It keeps a rare flip of the last digit from becoming a segment."""
_CANCELLATION = 1e-13
"""Of the typical value: what computing a straight line leaves where it crosses zero."""

_SHORTEST_STRETCH = 24
"""Samples. In fewer, a handful of spikes or jumps would pass for loud noise."""
_LOUDER = 7.0
"""Over the root of a stretch's length, the most that chance adds to the log of its deviation."""
_OUTLYING = 1e3
"""A curvature this many times the lower quartile is a sentinel or a jump, however frequent."""


class Estimate(NamedTuple):
    penalty: float
    deviation: float
    """Of the noise; with channels, the root of the sum of squares."""
    kinds: tuple[str, ...]
    """What raised the penalty above that for even, independent noise."""
    plain: float
    """The penalty without those."""


def signal_penalty(x: Floats, samples: Floats, weights: Floats) -> float:
    """A cost per break for `samples`, `(n, channels)`, at sorted `x`, in their units."""
    return estimate(x, samples, weights).penalty


def estimate(x: Floats, samples: Floats, weights: Floats, degree: int = 1) -> Estimate:
    """A penalty that is above what noise, moderate spikes and rounding let a false break gain.

    It scales with the samples and the weights, and ignores an offset and the units of `x`.
    """
    if (size := len(x)) > _BLOCKS * _BLOCK:
        starts = np.linspace(0, size - _BLOCK, _BLOCKS).astype(np.intp)
        rows = (starts[:, None] + np.arange(_BLOCK)).ravel()
        x, samples, weights = x[rows], samples[rows], weights[rows]
    weight = usual_weight(weights)
    first = np.flatnonzero(np.diff(x, prepend=-np.inf) > 0)
    counts = np.diff(first, append=len(x))
    means = np.add.reduceat(samples, first) / counts[:, None]
    shares = np.minimum(np.add.reduceat(weights, first) / counts / weight, 1)[1:-1]
    curvatures = [_curvatures(x[first], values, counts) for values in means.T]
    noise = [
        _scatter(values, counts, mean) or _deviation(curvature)
        for values, mean, curvature in zip(samples.T, means.T, curvatures, strict=True)
    ]
    plain = above_noise(noise, size)
    loud = [
        _above_stretches(curvature * shares, one)
        for curvature, one in zip(curvatures, noise, strict=True)
    ]
    tops = np.maximum.reduceat(samples, first)  # means would not stay on the levels
    needs = {"uneven": math.hypot(*loud)}
    needs["spiky"] = _above_spikes(max(plain, needs["uneven"]), means)
    needs["rounded"] = degree * sum(_above_stairs(values, first) for values in tops.T)
    fallback = float(np.ptp(samples, axis=0).sum()) or 1.0  # for a straight line any will do
    penalty = max(plain, *needs.values()) or fallback
    kinds = tuple(kind for kind, need in needs.items() if need > plain)
    return Estimate(penalty * weight, math.hypot(*noise), kinds, (plain or penalty) * weight)


def above_noise(deviations: Sequence[float], size: int) -> float:
    """The most that a false break gains grows like σ log n, and this stays well above it."""
    return sum(deviations) + PARAMETERS * math.log(max(size / 3, 1)) * math.hypot(*deviations)


def usual_weight(weights: Floats) -> float:
    return float(np.quantile(weights, _USUAL_WEIGHT))


def _above_stretches(curvatures: Floats, deviation: float) -> float:
    """The most that any stretch needs whose noise is plainly above `deviation`."""
    if not curvatures.any():
        return 0.0
    curvatures = curvatures[curvatures <= _OUTLYING * np.quantile(curvatures[curvatures > 0], 0.25)]
    need, length = 0.0, _SHORTEST_STRETCH
    while length <= len(curvatures) // 2:
        stretches = sliding_window_view(curvatures, length)[:: -length // 2]
        loudest = float(np.median(stretches, axis=1).max()) / MEDIAN_OF_NORMAL
        if loudest > deviation * math.exp(_LOUDER / math.sqrt(length)) * 1.1:
            need = max(need, above_noise([loudest], length))
        length *= 3
    return need


def _above_spikes(penalty: float, means: Floats) -> float:
    """Cutting out one spike, or two in a row, takes two breaks. Keep that from paying if we can."""
    if len(means) < _SPIKE_WINDOW:
        return 0.0
    medians = np.median(sliding_window_view(means, _SPIKE_WINDOW, axis=0), axis=-1)
    heights = np.abs(means[_SPIKE_WINDOW // 2 :][: len(medians)] - medians).sum(axis=1)
    tall, most = heights[heights > _TALL_SPIKE * penalty], _MOST_FOR_SPIKES * penalty
    if len(tall) < _LEAST_SPIKES or np.median(tall) > 2 * most:
        return 0.0
    return min(_SPIKE_MARGIN * float(tall[tall <= _OUTLYING * penalty].max()), most)


def _above_stairs(values: Floats, first: NDArray[np.intp]) -> float:
    """Rounding turns a gentle slope into stairs. A break at each would gain rise × tread / 4."""
    moves = np.flatnonzero(np.diff(values))
    steps = np.diff(values)[moves]
    rise = np.abs(steps).min(initial=np.inf)
    sense = np.sign(steps) * (np.abs(steps) < _ONE_STEP * rise)
    # A level is passed by two least steps the same way. Flicker between two levels passes none.
    passes = np.flatnonzero(sense[:-1] * sense[1:] > 0)
    treads = np.diff(first[moves[passes]])[np.diff(sense[passes]) == 0]
    if len(treads) < max(_LEAST_STAIRS, len(passes) / 2) or np.median(treads) < _SHORTEST_TREAD:
        return 0.0
    return float(rise * np.quantile(treads, _WIDE_TREAD) / 2)


def _scatter(values: Floats, counts: NDArray[np.intp], means: Floats) -> float:
    """The deviation among samples with equal x, if there are enough of those; else 0."""
    if 2 * len(counts) > len(values):
        return 0.0
    sizes = np.repeat(counts, counts)
    shared = sizes > 1
    scatter = np.abs(values - np.repeat(means, counts))[shared]
    typical = float(np.median(scatter * np.sqrt(sizes[shared] / (sizes[shared] - 1))))
    return typical / MEDIAN_OF_NORMAL if typical > np.median(_rounding(values)) else 0.0


def _curvatures(x: Floats, means: Floats, counts: NDArray[np.intp]) -> Floats:
    """How far each value is from the line through its neighbours, scaled to the noise of one.

    It is 0 where the rounding of floats accounts for that.
    """
    share, rise = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2]), means[2:] - means[:-2]
    curvatures = np.abs(means[1:-1] - means[:-2] - share * rise)
    rounding = np.maximum(_rounding(means[:-2]), _rounding(means[2:]))
    rounding += np.abs(rise) * (_rounding(x[1:-1]) / 2 / (x[2:] - x[:-2]))
    rounding += _CANCELLATION * np.median(np.abs(means - np.median(means)))
    spread = np.sqrt(1 / counts[1:-1] + (1 - share) ** 2 / counts[:-2] + share**2 / counts[2:])
    return np.where(curvatures > rounding, curvatures / spread, 0.0)


def _deviation(curvatures: Floats) -> float:
    """The noise's standard deviation, unmoved by breaks and spikes; 0 for a straight line."""
    real = curvatures[curvatures > 0]
    if len(real) > _MOSTLY_BENT * len(curvatures):
        return float(np.median(curvatures)) / MEDIAN_OF_NORMAL
    if not len(real):
        return 0.0
    mean = len(real) / len(curvatures) * np.median(real)  # clean or coarsely rounded data
    return float(max(mean / MEAN_OF_NORMAL, _LEAST_FOR_FLIPS * real.min()))


def _rounding(values: Floats) -> Floats:
    """What a few operations on floats can add to each of `values`."""
    return np.asarray(8 * np.spacing(np.abs(values)))
