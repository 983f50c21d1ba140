"""Times calls side by side."""

import time
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray


def fastest(
    calls: Sequence[Callable[[], object]],
    repeats: int,
    clock: Callable[[], float] = time.perf_counter,
) -> NDArray[np.float64]:
    """The least time of each call. They take turns, so that all meet the same load."""
    seconds = np.empty((repeats, len(calls)))
    for repeat, k in np.ndindex(seconds.shape):
        began = clock()
        calls[k]()
        seconds[repeat, k] = clock() - began
    return seconds.min(axis=0)
