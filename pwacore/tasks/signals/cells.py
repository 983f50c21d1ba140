"""A relaxation for long signals: cuts are placed in cells, whose samples then cost nothing.

A cell is so narrow that its samples cost well under a penalty, so few cuts pay that would not pay
anyway. A sweep over the cells is many times quicker than one over all positions, and gives a lower
bound. If each cut that it chooses is alone in its cell, that partition is optimal.
"""

from dataclasses import dataclass

import numpy as np

from pwacore.regression.line import Sweep, new_sweep
from pwacore.runtime.arrays import Floats, Ints
from pwacore.tasks.signals.chain import Chain

_BLOCK = 32
"""The error of a line through this many samples tells how much they cost."""
_CELL_COST = 0.4
"""As a share of the penalty. A false break gains up to about half of the default one."""
_NARROWEST = 4
_PIECES = 32
"""A cell that is refined becomes this many."""


@dataclass(frozen=True, eq=False)
class CellRelaxation:
    chain: Chain
    borders: Ints
    """Rising from 0. A cell holds the positions after one border, up to and including the next."""

    @classmethod
    def every_position(cls, chain: Chain) -> "CellRelaxation":
        return cls(chain, np.flatnonzero(chain.can_cut).astype(np.int32))

    @classmethod
    def for_penalty(cls, chain: Chain, penalty: float) -> "CellRelaxation":
        blocks = np.append(np.arange(0, chain.size, _BLOCK), chain.size).astype(np.int32)
        errors = chain.errors(blocks[:-1], blocks[1:])
        allowed = _CELL_COST * penalty + chain.tie
        likely_cut = np.convolve(errors > penalty + 2 * np.median(errors), [1, 1, 1])[1:-1] > 0
        is_fine = likely_cut | (errors * _NARROWEST >= allowed * _BLOCK)
        per_sample = np.where(is_fine, 1.0, errors / _BLOCK / (allowed or 1.0))
        filled = np.floor(np.cumsum(np.repeat(per_sample, np.diff(blocks))))
        borders = chain.next_cut[1 + np.flatnonzero(np.diff(filled, prepend=0))]
        return cls(chain, borders).with_exact(chain.whole)

    @property
    def share(self) -> float:
        """Of all positions, the share that a sweep visits."""
        return len(self.borders) / int(self.chain.can_cut.sum())

    def with_exact(self, cuts: Ints) -> "CellRelaxation":
        """With each of `cuts` alone in its cell."""
        positions = np.flatnonzero(self.chain.can_cut)
        before = positions[np.maximum(np.searchsorted(positions, cuts) - 1, 0)]
        return self._with(np.concatenate([cuts, before]))

    def refined(self, cuts: Ints, radius: Floats) -> "CellRelaxation":
        """With the cells split that reach within `radius` of one of `cuts`."""
        first, last = np.searchsorted(self.borders, [cuts - radius, cuts + radius])
        size = len(self.borders)
        covers = np.bincount(first, minlength=size + 2) - np.bincount(last + 1, minlength=size + 2)
        near = 1 + np.flatnonzero(np.cumsum(covers)[1:size])
        start, width = self.borders[near - 1], self.borders[near] - self.borders[near - 1]
        inner = start[:, None] + np.outer(width, np.arange(1, _PIECES)) // _PIECES
        return self._with(self.chain.next_cut[inner.ravel()])

    def prepare(self, penalty: float) -> tuple[Floats, Sweep]:
        """The cut costs and the empty tables of a sweep over these cells."""
        chain, borders = self.chain, self.borders
        cut_cost = np.full(chain.size + 1, np.inf)
        cut_cost[borders], cut_cost[chain.whole] = penalty, 0.0
        out = new_sweep(chain.size, len(chain.tracks))
        out.dropped[borders[1:]] = np.diff(borders) * (
            chain.next_cut[borders[:-1] + 1] < borders[1:]
        )
        return cut_cost, out

    def _with(self, more: Ints) -> "CellRelaxation":
        is_border = np.zeros(self.chain.size + 1, np.bool_)
        is_border[self.borders] = is_border[more] = True
        return CellRelaxation(self.chain, np.flatnonzero(is_border).astype(np.int32))
