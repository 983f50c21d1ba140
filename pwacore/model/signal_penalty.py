"""The penalty for a signal when none is given."""

import math

import numpy as np

from pwacore.model.arrays import Floats

_MEDIAN_OF_NORMAL, _MEAN_OF_NORMAL = 0.6745, 0.7979  # of |z|


def signal_penalty(x: Floats, samples: Floats, weights: Floats) -> float:
    """A cost per break for `samples`, `(n, channels)`, at sorted `x`, in their units.

    The most that a false break gains grows like σ log n, and this stays well above it. It scales
    with the samples and the weights, and ignores an offset and the units of `x`.
    """
    size = len(x)
    noise = [_deviation(x, values) for values in samples.T]
    penalty = sum(noise) + 3 * math.log(max(size / 3, 1)) * math.hypot(*noise)
    fallback = float(np.ptp(samples, axis=0).sum()) or 1.0  # for a straight line any will do
    return (penalty or fallback) * float(np.quantile(weights, 0.75))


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
    real = bends > np.maximum(rounding[:-2], rounding[2:]) + blur + 1e-13 * np.median(np.abs(means))
    bends /= np.sqrt(1 / counts[1:-1] + (1 - share) ** 2 / counts[:-2] + share**2 / counts[2:])
    if not real.any():
        return 0.0
    if real.mean() > 2 / 3:
        return float(np.median(bends)) / _MEDIAN_OF_NORMAL
    # Clean or coarsely rounded data, whose median bend says nothing. The floor keeps a rare flip
    # of the last digit from becoming a segment.
    typical, least = np.median(bends[real]), bends[real].min()
    return float(max(real.mean() * typical / _MEAN_OF_NORMAL, least / 5))
