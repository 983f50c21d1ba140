"""Labels as runs along the rows. Work on them grows with the boundaries, not with the area."""

from typing import NamedTuple

import numpy as np

from pwacore.runtime.arrays import Ints
from pwacore.runtime.jit import kernel

_STRIDE = np.uint64(8)


class Runs(NamedTuple):
    """Run `k` is `[rows[k], starts[k]:stops[k]]`. They are in scan order."""

    rows: Ints
    starts: Ints
    stops: Ints
    labels: Ints

    def renumbered(self, new: Ints) -> "Runs":
        """With a new label for each run; those with −1 are left out."""
        kept = np.flatnonzero(new >= 0)
        return Runs(
            self.rows[kept], self.starts[kept], self.stops[kept], new[kept].astype(np.int32)
        )


@kernel
def runs_of(labels: Ints) -> Runs:
    """The runs of the labels that are not negative."""
    table, count = np.empty((4, labels.size), np.int32), 0
    width = np.uint64(labels.shape[1])
    for i in range(len(labels)):
        stop = np.uint64(0)
        while stop < width:
            start, label = stop, labels[i, stop]
            while stop + _STRIDE <= width:  # a test of several is one instruction
                others = 0
                for ahead in range(_STRIDE):
                    others |= labels[i, stop + ahead] ^ label
                if others:
                    break
                stop += _STRIDE
            while stop < width and labels[i, stop] == label:
                stop += np.uint64(1)
            table[0, count], table[1, count], table[2, count], table[3, count] = (
                i,
                start,
                stop,
                label,
            )
            count += label >= 0
    return Runs(table[0, :count], table[1, :count], table[2, :count], table[3, :count])


@kernel
def paint(runs: Runs, labels: Ints) -> None:
    """Write the runs into `labels`."""
    for run in range(len(runs.rows)):
        row, label = labels[runs.rows[run]], runs.labels[run]
        for j in range(np.uint64(runs.starts[run]), np.uint64(runs.stops[run])):
            row[j] = label
