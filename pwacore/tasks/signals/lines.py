"""The lines on a partition, in the user's units."""

from typing import NamedTuple

import numpy as np

from pwacore.problem.positions import elapsed
from pwacore.regression.segment import ON_LINE
from pwacore.results.signal_lines import lines_at
from pwacore.runtime.arrays import Floats, Ints
from pwacore.tasks.signals.chain import Chain
from pwacore.tasks.signals.minimax import Envelope, minimax_lines
from pwacore.tasks.signals.samples import Samples


class SegmentLines(NamedTuple):
    """A row per segment, or per sample for `fitted`, and a column per channel."""

    levels: Floats
    slopes: Floats
    fitted: Floats
    leads: Floats | None = None
    """If the lines meet: how far each one's knot lies before its first sample."""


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


def narrowest_lines(
    samples: Samples, chain: Chain, ends: Ints, slack: Floats | float
) -> SegmentLines:
    """The lines with the least largest error."""
    x, columns = samples.x, Envelope.gather(chain, samples.values, slack)
    levels, slopes = minimax_lines(columns, np.searchsorted(columns.ends, ends).astype(np.int32))
    slopes /= step_of(samples, chain)
    return SegmentLines(levels, slopes, lines_at(x, x[ends[:-1]], levels, slopes))


def step_of(samples: Samples, chain: Chain) -> float:
    """A step of 1 on the chain, in the unit of `x` that slopes are given in."""
    one, zero = np.ones(1, samples.x.dtype), np.zeros(1, samples.x.dtype)
    return chain.x_unit * float(elapsed(one, zero)[0])
