"""The least errors of lines that need not meet, on all runs of a short signal."""

from dataclasses import dataclass

import numpy as np

from pwacore.runtime.arrays import Floats, Ints
from pwacore.tasks.signals.chain import Chain


@dataclass(frozen=True, eq=False)
class Tables:
    """Indices count through `cuts`, so the samples between t and t + 1 are one column."""

    cuts: Ints
    exactly: Floats
    """`[side, j, t]`: the least error of j segments before t (side 0) or after it (side 1)."""
    at_most: Floats
    """The same for up to j segments of any size."""

    @classmethod
    def build(cls, chain: Chain, most: int) -> "Tables":
        cuts = np.flatnonzero(chain.can_cut).astype(np.int32)
        sizes = cuts - cuts[:, None]
        s, t = np.nonzero(sizes > 0)
        errors = np.full(sizes.shape, np.inf)
        errors[s, t] = chain.errors(cuts[s], cuts[t])
        exactly = _layers(np.where(sizes < chain.min_size, np.inf, errors), most)
        return cls(cuts, exactly, np.minimum.accumulate(_layers(errors, most), axis=1))

    def least(self, count: int) -> float:
        return float(self.exactly[0, count, -1])

    def with_knot(self, count: int) -> Floats:
        """`[knot, gap]`: the least error of `count` segments with that inner knot in that gap."""
        before, after = self.exactly[:, 1:count, 1:-1]
        return np.asarray(before + after[::-1])

    def without_column(self, count: int) -> Floats:
        """For each column, the least error of the others. Leaving it out splits one segment."""
        before, after = self.at_most[:, 1 : count + 1]
        return np.asarray((before[:, :-1] + after[::-1, 1:]).min(axis=0))


def _layers(errors: Floats, most: int) -> Floats:
    before, after = layers = np.full((2, most + 1, len(errors)), np.inf)
    before[0, 0] = after[0, -1] = 0.0
    for j in range(most):
        before[j + 1] = (before[j, :, None] + errors).min(axis=0)
        after[j + 1] = (errors + after[j]).min(axis=1)
    return layers
