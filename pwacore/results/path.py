"""The best fits of a signal for all penalties."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pwacore.problem.inputs import non_negative
from pwacore.results.signal import SignalResult
from pwacore.runtime.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SignalPath(tuple[SignalResult, ...]):
    """Results from one segment up, each with its `penalty_range`. Counts may be skipped.

    Examples
    --------
    >>> path = pwacore.signal_path([0, 0, 0, 5, 5, 5], degree=0)
    >>> path.table()["n_segments"].tolist(), path.at(1.0).n_segments
    ([1, 2], 2)
    """

    __slots__ = ()

    def __repr__(self) -> str:
        return f"SignalPath(n_segments={[fit.n_segments for fit in self]})"

    def table(self) -> dict[str, NDArray[Any]]:
        """Columns `n_segments`, `error`, `min_penalty`, `max_penalty` and `status`."""
        low, high = np.array([fit.penalty_range for fit in self]).T
        return {
            "n_segments": np.array([fit.n_segments for fit in self]),
            "error": np.array([fit.error for fit in self]),
            "min_penalty": low,
            "max_penalty": high,
            "status": np.array([str(fit.status) for fit in self]),
        }

    def at(self, penalty: float) -> SignalResult:
        """The fit that is best for `penalty`; of two that tie, the one with fewer segments."""
        lows = self.table()["min_penalty"]
        if non_negative(penalty, "penalty") < lows[-1]:
            raise InputError(
                f"the path ends at a penalty of {lows[-1]:g}, so it has no fit for {penalty:g}; "
                "raise max_segments"
            )
        return self[int(np.argmax(lows <= penalty))]

    def plot(self) -> "Figure":
        """A figure of the error, and of the range of penalties, against the number of segments."""
        from pwacore.plots import plot_path

        return plot_path(self)
