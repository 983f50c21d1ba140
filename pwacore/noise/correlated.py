"""Noise that neighbouring samples share, seen in the means of blocks.

Second differences of neighbours miss such noise. The means of blocks that are wider than its
correlation are independent again, so their second differences show it. A fit at that scale needs a
penalty in proportion to their deviation σ_s; in samples that is `s · σ_s`, the *effective
deviation*. For white noise in an image it is the same at every scale.
"""

import math

import numpy as np
from scipy.special import gammaincinv

from pwacore.runtime.arrays import Floats

CURVATURE_GAIN = math.sqrt(6)
"""The deviation of `a − 2b + c` under standard noise."""

_CALM = 0.2  # the quantile of blocks that is taken for noise: the others may hold edges
_LEAST_VALID = 0.8  # of a block; with more holes its mean lies far off its centre
_LEAST_CURVATURES = 40  # the calm quantile of fewer is off by a fifth or more
_BLOCKS_ACROSS_A_FRAME = 35  # wider than a sensor's noise is correlated, narrower than furniture
_LEVELLED_OFF = 1.5  # growth per doubling of the scale; relief gives 2 or more, white noise 1
_GRADUAL = 3.2  # the most growth just before that; waves have 4 or more
_LASTING = 0.3  # of the blocks' deviation is left at 1.5 times their width; white noise keeps 0.67
_WIDEST_BLUR = 16  # samples; what is smooth over more is taken for hills
_ROUGH = 0.7  # the quantile that is held against the calm one, to see if the noise is everywhere
_MOST_UNEVEN = 1.8  # times that ratio under normal noise; enlarged noise has 1.6, a city 10


def frame_scale(shape: tuple[int, ...]) -> int:
    """The width of the blocks in which a camera's noise is measured, in samples."""
    return max(round(math.sqrt(math.prod(shape)) / _BLOCKS_ACROSS_A_FRAME), 1)


def effective_deviation(values: Floats, scale: int) -> float:
    """`s · σ_s` of an array with NaN in its holes; 0 if it has too few whole blocks."""
    return scale * _deviation(_curvatures(block_means(values, scale)), values.ndim, _CALM)


def blurred_deviation(values: Floats) -> float:
    """The effective deviation if `values` plainly hold blurred noise, and otherwise 0.

    Relief looks like noise in blocks that are large enough. But noise is equally strong all over,
    and stops growing with the scale once the blocks are wider than its blur.
    """
    ndim, scale = values.ndim, 2
    curvatures = _curvatures(block_means(values, scale))
    deviation, growth = _deviation(curvatures, ndim, _CALM), 1.0
    if _deviation(curvatures, ndim, _ROUGH) >= _MOST_UNEVEN * deviation:
        return 0.0
    while deviation and scale <= _WIDEST_BLUR:
        wider = _deviation(_curvatures(block_means(values, 2 * scale)), ndim, _CALM)
        earlier, growth = growth, wider / deviation * 2 ** (ndim / 2)
        if growth <= _LEVELLED_OFF:
            # Waves can level off too, but abruptly, and they cancel at three times the scale.
            widest = _deviation(_curvatures(block_means(values, 3 * scale)), ndim, _CALM)
            is_noise = widest > _LASTING * wider if widest else earlier <= _GRADUAL
            is_noise &= growth >= 1 / _LEVELLED_OFF
            return scale * max(deviation, 2 * wider) if is_noise else 0.0
        scale, deviation = 2 * scale, wider
    return 0.0


def block_means(values: Floats, scale: int) -> Floats:
    """The means of whole blocks of `scale` samples a side; NaN where too many are missing."""
    values = values[tuple(slice(length // scale * scale) for length in values.shape)]
    known = ~np.isnan(values)
    sums, counts = np.where(known, values, 0), known.astype(np.float32)
    for axis in range(values.ndim):
        strided = [(slice(None),) * axis + (slice(k, None, scale),) for k in range(scale)]
        sums, counts = (np.asarray(sum(part[k] for k in strided)) for part in (sums, counts))
    return np.where(counts >= _LEAST_VALID * scale**values.ndim, sums / counts.clip(1), np.nan)


def _curvatures(means: Floats) -> Floats:
    """The root mean square of each inner block's second differences along the axes."""
    if min(means.shape) < 3:
        return np.zeros(0)
    inner = [slice(1, -1)] * means.ndim
    squares = sum(
        np.diff(means[(*inner[:axis], slice(None), *inner[axis + 1 :])], 2, axis) ** 2
        for axis in range(means.ndim)
    )
    return np.asarray(np.sqrt(np.asarray(squares)[~np.isnan(squares)] / means.ndim))


def _deviation(curvatures: Floats, ndim: int, quantile: float) -> float:
    """The deviation of the normal noise under which `curvatures` would have this quantile."""
    if len(curvatures) < _LEAST_CURVATURES:
        return 0.0
    standard = CURVATURE_GAIN * math.sqrt(
        2 * gammaincinv(ndim / 2, quantile) / ndim
    )  # chi's quantile
    rank = int(quantile * len(curvatures))
    return float(np.partition(curvatures, rank)[rank]) / standard
