"""The lines on a partition, in the user's units, and what rounding does to their error."""

from typing import NamedTuple

import numpy as np

from pwacore.problem.positions import elapsed
from pwacore.regression.segment import ON_LINE
from pwacore.results.signal import lines_at
from pwacore.runtime.arrays import Floats, Ints
from pwacore.tasks.signals.chain import EPSILON, Chain
from pwacore.tasks.signals.minimax import Envelope, minimax_lines
from pwacore.tasks.signals.samples import Samples

_NEGLIGIBLE = 1e-6
"""The most that rounding may excuse, as a share of the objective or of the penalty."""


class SegmentLines(NamedTuple):
    """A row per segment, or per sample for `fitted`, and a column per channel."""

    levels: Floats
    slopes: Floats
    fitted: Floats
    leads: Floats | None = None
    """If the lines meet: how far each one's knot lies before its first sample."""
    blur: Floats | float = 0.0
    """How far the rounding of the knots' x can move `fitted`."""


def median_lines(samples: Samples, chain: Chain, ends: Ints) -> SegmentLines:
    """The lines with the least absolute error."""
    x, values = samples.x, samples.values
    p, q = np.moveaxis(chain.lines(ends[:-1], ends[1:])[1], -1, 0)
    channel = np.arange(values.shape[1])
    run, rise = elapsed(x[q], x[p]), values[q, channel] - values[p, channel]
    slopes = np.divide(rise, run, out=np.zeros_like(rise), where=run != 0)
    levels = values[p, channel] + slopes * elapsed(x[ends[:-1], None], x[p])
    anchor, slope = (np.repeat(array, np.diff(ends), axis=0) for array in (p, slopes))
    rise, along = values - values[anchor, channel], slope * elapsed(x[:, None], x[anchor])
    # Beside a huge value or weight, rounding would hide that a line passes through a sample.
    on_line = np.abs(rise - along) <= ON_LINE * np.abs(rise)
    return SegmentLines(levels, slopes, np.where(on_line, values, values[anchor, channel] + along))


def narrowest_lines(samples: Samples, chain: Chain, ends: Ints) -> SegmentLines:
    """The lines with the least largest error."""
    x, columns = samples.x, Envelope.gather(chain, samples.values)
    levels, slopes = minimax_lines(columns, np.searchsorted(columns.ends, ends).astype(np.int32))
    slopes /= step_of(samples, chain)
    return SegmentLines(levels, slopes, lines_at(x, x[ends[:-1]], levels, slopes))


def step_of(samples: Samples, chain: Chain) -> float:
    """A step of 1 on the chain, in the unit of `x` that slopes are given in."""
    one, zero = np.ones(1, samples.x.dtype), np.zeros(1, samples.x.dtype)
    return chain.x_unit * float(elapsed(one, zero)[0])


def rounding(
    samples: Samples, lines: SegmentLines, ends: Ints, objective: float, penalty: float
) -> float:
    """By how much `objective` may exceed a bound and still count as equal to it.

    Arithmetic rounds at the size of the rise along a line. Storing `fitted` rounds at the size of
    the values, which excuses a sizeable gap only if no error is larger than that.
    """
    fitted, weights = lines.fitted, samples.weights
    error = np.abs(fitted - samples.values)
    weights = np.minimum(weights, np.median(weights))  # heavy samples excuse no light ones
    rise = np.repeat(np.abs(fitted[ends[1:] - 1] - fitted[ends[:-1]]), np.diff(ends), axis=0)
    computed = 2 * ON_LINE * np.minimum(rise, np.abs(fitted) + np.median(rise))
    stored = 4 * EPSILON * np.abs(fitted) + lines.blur
    small, large = (
        float(np.minimum(error, blur).sum(axis=1) @ weights)
        for blur in (computed, computed + stored)
    )
    exact = (error <= computed + stored).all()
    allowed = large * (1 + _NEGLIGIBLE) if exact else small + min(large, _NEGLIGIBLE * objective)
    return min(allowed, _NEGLIGIBLE * max(objective, penalty)) if penalty else allowed
