"""Whether a fit's breaks could be the work of noise, judged by what the fit leaves over.

Neighbouring samples tell only of independent noise. Noise that is correlated, held or
discrete lets a false break gain far more, and shows in the residuals.
"""

import math
from typing import NamedTuple

import numpy as np

from pwacore.noise.signals import (
    MEAN_OF_NORMAL,
    MEDIAN_OF_NORMAL,
    PARAMETERS,
    above_noise,
    usual_weight,
)
from pwacore.runtime.arrays import Floats, Ints

_STEP, _MARGIN = 2.0, 1.3
"""A rejected penalty grows by the first factor, or to the second times what the residuals need."""
_SHARE = 0.75
"""Of the penalty for independent noise with the residuals' long-run size. Below 1, so that
independent noise passes with the penalty that it has."""
BY_CHANCE = 2.0
"""Over the root of the number of samples: the correlation that independent noise may show."""
_CLIP = 4.0
"""Residuals count up to this many times their upper quartile, so that spikes do not."""

_WANDERING, _OF_THE_WHOLE = 0.6, 0.125
"""The correlation of signs; and a share of the error about the median, from annotated series."""

_JUMP_WIDTH = 3
"""A jump may take this many steps."""
_SHARP, _MOST_STEPS = 1.5, 0.98
"""A jump is sharp if it rises so many times more than this quantile of the other steps."""
_MOST_BREAKS = 0.8

_LEAST_PIECES = 48
"""Fewer equal, exact segments than this are taken for real ones."""
_EXACT = 1e-3
"""A fit is exact if its median error is below this share of the curvature between segments."""

_OFTEN_EQUAL = 0.1
"""Values are discrete if this share of the samples equal the one before."""

HELD, DISCRETE = "held or interpolated", "discrete"


class SegmentFit(NamedTuple):
    """`values` and `fitted` are `(n, channels)`, at sorted `x`; segments lie between `ends`."""

    x: Floats
    values: Floats
    weights: Floats
    fitted: Floats
    ends: Ints


class Verdict(NamedTuple):
    kinds: tuple[str, ...]
    """The kinds of noise that could have made the breaks; none if the fit stands."""
    penalty: float
    """The one to try next."""
    jumps: int
    """So many of the breaks are real all the same."""
    deviation: float
    correlation: float
    """Between the signs of neighbouring residuals; with channels, the largest."""


def judge(fit: SegmentFit, penalty: float) -> Verdict:
    """What speaks against `fit`, which is the best for `penalty`."""
    size, weight = len(fit.x), usual_weight(fit.weights)
    residuals = (fit.values - fit.fitted) * np.minimum(fit.weights / weight, 1)[:, None]
    sizes = np.abs(residuals)
    deviations = np.minimum(sizes, _CLIP * np.quantile(sizes, 0.75, axis=0)).mean(axis=0)
    deviations /= MEAN_OF_NORMAL
    breaks = len(fit.ends) - 2
    correlations, memory = np.array([memory_of(np.sign(one), breaks) for one in residuals.T]).T
    needs = {}
    if breaks:
        needs[HELD] = _above_resampling(fit) * weight
        needs[DISCRETE] = penalty * _is_discrete(fit)
    kinds = [kind for kind, need in needs.items() if need > 0]
    following = max([_STEP * penalty, *needs.values()])
    if (correlations > BY_CHANCE / math.sqrt(size)).any():
        need = _SHARE * above_noise((deviations * memory).tolist(), size) * weight
        kinds += ["correlated"] * (need > penalty)
        if kinds == ["correlated"]:  # any more than it needs could lose real breaks
            following = min(following, _MARGIN * need)
    jumps = _sharp_jumps(fit) if kinds in ([], ["correlated"]) and breaks else 0
    return Verdict(
        tuple(kinds), following, jumps, math.hypot(*deviations), float(correlations.max())
    )


def above_wandering(values: Floats, weights: Floats, verdict: Verdict) -> float:
    """What a break must save where the residuals wander, so that lines are only a sketch."""
    spread = np.abs(values - np.median(values, axis=0)).sum(axis=1) @ weights
    return _OF_THE_WHOLE * float(spread) * (verdict.correlation > _WANDERING)


def memory_of(signs: Floats, breaks: int) -> tuple[float, float]:
    """The correlation of neighbouring `signs`, and how many signs count as one independent one.

    That is the sum of the correlations over all lags: as measured until chance explains them, or as
    if they fell geometrically, whichever is more. Absolute error feels only the signs.
    """
    size = len(signs)
    sums = np.fft.irfft(np.abs(np.fft.rfft(signs - signs.mean(), 2 << size.bit_length())) ** 2)
    if not sums[0]:
        return 0.0, 1.0
    correlations = np.append(sums[1:size] / sums[0], 0.0)
    measured = 1 + 2 * correlations[: np.argmax(correlations < BY_CHANCE / math.sqrt(size))].sum()
    # Each parameter of the fit takes about 1 / n out of a correlation.
    first = float(np.clip(correlations[0] + PARAMETERS * breaks / size, 0, 1 - 1 / size))
    return first, max(float(measured), (1 + first) / (1 - first))


def _sharp_jumps(fit: SegmentFit) -> int:
    """How many breaks are sudden jumps, if most are. Correlated noise wanders far, but slowly."""
    rises = fit.values[_JUMP_WIDTH:] - fit.values[:-_JUMP_WIDTH]
    spans = fit.ends[1:-1, None] - 1 - np.arange(_JUMP_WIDTH)
    elsewhere = np.setdiff1d(np.arange(len(rises)), spans)
    if not len(spans) or len(elsewhere) < len(rises) / 2 or not len(rises):
        return 0
    rises = np.abs(rises - np.median(rises, axis=0))
    jumps = rises[spans.clip(0, len(rises) - 1)].max(axis=1)
    sharp = (jumps > _SHARP * np.quantile(rises[elsewhere], _MOST_STEPS, axis=0)).any(axis=1)
    return int(sharp.sum()) if sharp.mean() >= _MOST_BREAKS else 0


def _above_resampling(fit: SegmentFit) -> float:
    """What it takes to ignore slower samples that were held or interpolated, or 0 if none were.

    They show as many short, equal and exact segments.
    """
    lengths = np.diff(fit.ends)
    usual = float(np.median(lengths))
    if len(lengths) < max(_LEAST_PIECES, 2 * usual) or np.median(np.abs(lengths - usual)) > 1:
        return 0.0
    curvatures = np.median(np.abs(np.diff(fit.fitted[fit.ends[:-1]], 2, axis=0)), axis=0)
    if np.median(np.abs(fit.values - fit.fitted).sum(axis=1)) > _EXACT * curvatures.sum():
        return 0.0
    return usual * above_noise(
        (curvatures / MEDIAN_OF_NORMAL / math.sqrt(6)).tolist(), len(lengths)
    )


def _is_discrete(fit: SegmentFit) -> bool:
    """A break that only the median sees: between two levels it can fall either way, by chance."""
    if (np.diff(fit.values, axis=0) == 0).mean(axis=0).max() < _OFTEN_EQUAL:
        return False
    sizes = np.abs(fit.values - fit.fitted)
    if not sizes.any():
        return False
    limit = _CLIP * np.median(sizes[sizes > 0])
    values = fit.fitted / limit + (fit.values - fit.fitted).clip(-limit, limit) / limit
    alone = _squared_errors(fit.x, values, fit.ends)
    joined = np.empty(len(alone) - 1)
    for first in (0, 1):
        if len(ends := fit.ends[first::2]) > 1:
            joined[first::2] = _squared_errors(fit.x, values, ends)
    apart, counts = alone[:-1] + alone[1:], fit.ends[2:] - fit.ends[:-2]
    # By Schwarz's rule a break must save log n variances per parameter.
    return bool((joined - apart < PARAMETERS * math.log(len(fit.x)) * apart / counts).any())


def _squared_errors(x: Floats, values: Floats, ends: Ints) -> Floats:
    """Of the least-squares line on each run between `ends`."""
    lengths, starts = np.diff(ends), ends[:-1] - ends[0]
    table = np.column_stack([x / np.abs(x).max(), values])[ends[0] : ends[-1]]
    table -= np.repeat(np.add.reduceat(table, starts) / lengths[:, None], lengths, axis=0)
    squares, products = (np.add.reduceat(table * by, starts) for by in (table, table[:, :1]))
    explained = products[:, 1:] ** 2 / np.where(squares[:, :1] > 0, squares[:, :1], 1)
    return np.asarray((squares[:, 1:] - explained).sum(axis=1))
