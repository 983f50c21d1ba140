"""The values of a signal's lines."""

import numpy as np

from pwacore.problem.positions import Positions, comparable, elapsed
from pwacore.runtime.arrays import Floats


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
