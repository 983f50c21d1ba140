"""The penalty that is used when none is given."""

import numpy as np

from pwacore.model.arrays import Floats
from pwacore.model.lattice import Lattice


def choose_penalty(lattice: Lattice, samples: Floats, weights: Floats) -> float:
    """A cost per cut edge for `samples`, `(samples, channels)`, in their units."""
    first, middle, last = lattice.triples[0].T
    bends = np.abs(samples[first] - 2 * samples[middle] + samples[last]).sum(axis=1)
    noise = float(np.median(bends)) / 1.652 if len(bends) else 0.0
    penalty = max(4 * noise, 0.015 * float(np.ptp(samples, axis=0).sum()))
    return (penalty or 1.0) * float(weights.mean())
