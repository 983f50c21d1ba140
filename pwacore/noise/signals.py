"""The penalty for a signal when none is given."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pwacore.problem.arrays import Floats

_MEDIAN_OF_NORMAL, _MEAN_OF_NORMAL = 0.6745, 0.7979  # of |z|
_MOST_FOR_SPIKES = 4.0
"""Spikes raise the penalty by at most this factor, or they would hide real breaks."""
_LEAST_STAIRS = 12
"""Fewer equal steps than this are taken for real ones."""


def signal_penalty(x: Floats, samples: Floats, weights: Floats) -> float:
    """A cost per break for `samples`, `(n, channels)`, at sorted `x`, in their units.

    The most that a false break gains grows like σ log n, and this stays well above it, and
    above what moderate spikes and rounding gain. It scales with the samples and the weights, and
    ignores an offset and the units of `x`.
    """
    size = len(x)
    noise = [_deviation(x, values) for values in samples.T]
    penalty = sum(noise) + 3 * math.log(max(size / 3, 1)) * math.hypot(*noise)
    first = np.flatnonzero(np.diff(x, prepend=-np.inf) > 0)
    means = np.add.reduceat(samples, first) / np.diff(first, append=size)[:, None]
    tops = np.maximum.reduceat(samples, first)  # means would not stay on the levels
    stairs = sum(_above_stairs(values, first) for values in tops.T)
    penalty = max(_above_spikes(penalty, means), stairs)
    fallback = float(np.ptp(samples, axis=0).sum()) or 1.0  # for a straight line any will do
    return (penalty or fallback) * float(np.quantile(weights, 0.75))


def _above_spikes(penalty: float, means: Floats) -> float:
    """Cutting out one spike, or two in a row, takes two breaks. Keep that from paying if we can."""
    if len(means) < 5:
        return penalty
    medians = np.median(sliding_window_view(means, 5, axis=0), axis=-1)  # these follow jumps
    heights = np.abs(means[2:-2] - medians).sum(axis=1)
    tall, most = heights[heights > 1.5 * penalty], _MOST_FOR_SPIKES * penalty
    if len(tall) < 3 or np.median(tall) > 2 * most:
        return penalty
    return min(1.1 * float(tall.max()), most)


def _above_stairs(values: Floats, first: NDArray[np.intp]) -> float:
    """Rounding turns a gentle slope into stairs. A break at each would gain rise × tread / 4."""
    moves = np.flatnonzero(np.diff(values))
    steps = np.diff(values)[moves]
    rise = np.abs(steps).min(initial=np.inf)
    sense = np.sign(steps) * (np.abs(steps) < 1.49 * rise)
    # A level is passed by two least steps the same way. Flicker between two levels passes none.
    passes = np.flatnonzero(sense[:-1] * sense[1:] > 0)
    treads = np.diff(first[moves[passes]])[np.diff(sense[passes]) == 0]
    if len(treads) < max(_LEAST_STAIRS, len(passes) / 2) or np.median(treads) < 3:
        return 0.0
    return float(rise * np.quantile(treads, 0.9) / 2)


def _deviation(x: Floats, values: Floats) -> float:
    """The noise's standard deviation, unmoved by breaks and spikes; 0 for a straight line."""
    first = np.flatnonzero(np.diff(x, prepend=-np.inf) > 0)
    counts = np.diff(first, append=len(x))
    rounding = 8 * np.spacing(np.abs(values))
    means = np.add.reduceat(values, first) / counts
    if 2 * len(first) <= len(x):  # repeats show the noise by themselves
        sizes = np.repeat(counts, counts)
        shared = sizes > 1
        scatter = np.abs(values - np.repeat(means, counts))[shared]
        scatter *= np.sqrt(sizes[shared] / (sizes[shared] - 1))
        if np.median(scatter) > np.median(rounding):
            return float(np.median(scatter)) / _MEDIAN_OF_NORMAL

    # How far each value is from the line through its neighbours, scaled to the noise of one.
    at, rounding = x[first], rounding[first]
    share = (at[1:-1] - at[:-2]) / (at[2:] - at[:-2])
    bends = np.abs(means[1:-1] - means[:-2] - share * (means[2:] - means[:-2]))
    blur = np.abs(means[2:] - means[:-2]) * (4 * np.spacing(np.abs(at[1:-1])) / (at[2:] - at[:-2]))
    cancellation = 1e-13 * np.median(np.abs(means - np.median(means)))
    real = bends > np.maximum(rounding[:-2], rounding[2:]) + blur + cancellation
    bends /= np.sqrt(1 / counts[1:-1] + (1 - share) ** 2 / counts[:-2] + share**2 / counts[2:])
    if not real.any():
        return 0.0
    if real.mean() > 2 / 3:
        return float(np.median(bends)) / _MEDIAN_OF_NORMAL
    # Clean or coarsely rounded data, whose median bend says nothing. The floor keeps a rare flip
    # of the last digit from becoming a segment.
    typical, least = np.median(bends[real]), bends[real].min()
    return float(max(real.mean() * typical / _MEAN_OF_NORMAL, least / 5))
