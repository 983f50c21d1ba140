"""Kinks cut each sample's error into pieces, which the directions then share one by one.

With one share per side, the directions need only agree on a sample's mean error. A line that is
far off now and then can pass for one that is always a little off. Kinks tell the two apart.
"""

import numpy as np

from pwacore.runtime.arrays import Floats

# Where the pieces start, in typical residuals. Each level keeps the kinks of the one before.
_LEVELS = (
    (0.0,),
    (0.0, 1.0),
    (0.0, 0.5, 1.0, 1.75),
    (0.0, 0.25, 0.5, 0.75, 1.0, 1.35, 1.75, 2.5),
)
_MEMORY = 0.98
_SIDES = np.array([1.0, -1.0])


class Kinks:
    """`values` is `(samples, pieces, 2)`: where each piece starts, above the fit and below."""

    def __init__(self, samples: int) -> None:
        self.values: Floats = np.zeros((samples, 1, 2))
        self.level = 0
        self._sums, self._counts = np.zeros((samples, 2)), np.zeros((samples, 2))

    @property
    def next_pieces(self) -> int:
        """The number of pieces after `refine`; 0 if this level is the last."""
        return len(_LEVELS[self.level + 1]) if self.level + 1 < len(_LEVELS) else 0

    def observe(self, residuals: Floats) -> None:
        """Learn how large each sample's residuals, `(directions, samples, 1)`, are if not 0."""
        sizes = np.maximum(residuals * _SIDES, 0)
        self._sums = _MEMORY * self._sums + sizes.sum(axis=0)
        self._counts = _MEMORY * self._counts + (sizes > 1e-6 * sizes.mean()).sum(axis=0)

    def refine(self, shares: Floats) -> Floats:
        """Go to the next level. Returns `shares` for the new pieces, with the same meaning."""
        typical = (self._sums + self._sums.sum() / (self._counts.sum() + 1)) / (self._counts + 1)
        old, new = _LEVELS[self.level : self.level + 2]
        self.level += 1
        self.values = typical[:, None, :] * np.array(new)[:, None]
        return np.ascontiguousarray(shares[:, np.searchsorted(old, new, side="right") - 1])

    def split(self, residuals: Floats) -> Floats:
        """`(directions, samples, pieces)`: the signed part of each residual in each piece."""
        starts = np.where(residuals > 0, self.values[..., 0], self.values[..., 1])
        beyond = np.maximum(np.abs(residuals) - starts, 0)
        return np.asarray(np.sign(residuals) * -np.diff(beyond, append=0))
