"""The paper's region fusion: merge neighbours whose planes are alike, ever more readily."""

import itertools

import numpy as np

from pwacore.graph.components import find_root
from pwacore.graph.lattice import as_lattice
from pwacore.problem.problem import Fit
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel
from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import Heuristic

# The schedule of the published runs, for data in [0, 1].
_THRESHOLDS = 0.02 * (np.arange(1, 101) / 100) ** 2.2


class RegionFusion(Heuristic):
    """Regions `i, j` merge when `τ_i τ_j ‖Y_i − Y_j‖² ≤ κ γ_ij (τ_i + τ_j)`.

    τ is a region's size, Y its plane and γ the number of edges between the two. The penalty does
    not enter.
    """

    ends_by_itself = True

    def propose(self, best: Fit | None, budget: Budget) -> Ints:
        problem, lattice = self.problem, as_lattice(self.problem.graph, "the heuristic 'fusion'")
        values = problem.values / (np.ptp(problem.values) or 1.0)
        design = np.c_[np.ones(lattice.size), lattice.points]
        planes = self._block_planes(values)
        weighted = design * problem.weights[:, None]
        moments = weighted[:, :, None] * np.c_[design, values][:, None, :]
        pairs = np.stack([lattice.tails, lattice.heads, np.ones_like(lattice.tails)], axis=1)
        [labels] = budget.map(lambda _: _fuse(pairs, planes, moments, budget.stop), [None])
        return labels

    def _block_planes(self, values: Floats) -> Floats:
        """`(samples, 1 + ndim, channels)`: the plane of each sample's best block of 2 per axis."""
        lattice = self.problem.lattice
        corners = np.array(list(itertools.product((0, 1), repeat=lattice.ndim)))
        blocks = np.stack([lattice.shifted(tuple(corner)) for corner in corners])
        blocks = blocks[:, (blocks >= 0).all(axis=0)]
        local = np.c_[np.ones(len(corners)), corners]
        fits = np.tensordot(np.linalg.pinv(local), values[blocks], 1)
        errors = ((np.tensordot(local, fits, 1) - values[blocks]) ** 2).sum(axis=(0, 2))
        # A block across a clean step is planar too, so a tie goes to the flatter one.
        errors += 1e-12 * np.square(fits[1:]).sum(axis=(0, 2))
        fits[0] -= (lattice.points[blocks[0]].T[:, :, None] * fits[1:]).sum(axis=0)
        planes = np.zeros((lattice.size, 1 + lattice.ndim, values.shape[1]))
        planes[:, 0] = values
        least = np.full(lattice.size, np.inf)
        for samples in blocks:
            better = errors < least[samples]
            least[samples[better]] = errors[better]
            planes[samples[better]] = fits[:, better].swapaxes(0, 1)
        return planes


@kernel
def _fuse(pairs: Ints, planes: Floats, moments: Floats, stop: Bools) -> Ints:
    """One sweep over `pairs`, rows of (i, j, γ), for each threshold."""
    size, terms, channels = planes.shape
    parent, sizes = np.empty(size, np.int32), np.ones(size)
    for i in range(size):
        parent[i] = i
    count, system = len(pairs), np.empty((terms, terms + channels))
    for threshold in _THRESHOLDS:
        if stop[0]:
            break
        for k in range(count):
            i, j = find_root(parent, pairs[k, 0]), find_root(parent, pairs[k, 1])
            distance = 0.0
            for a in range(terms):
                for channel in range(channels):
                    distance += (planes[i, a, channel] - planes[j, a, channel]) ** 2
            together = sizes[i] + sizes[j]
            if i != j and sizes[i] * sizes[j] * distance <= threshold * pairs[k, 2] * together:
                _refit(planes, moments, i, j, sizes[j] / together, system)
                parent[j], sizes[i] = i, together
        count = _contract(pairs[:count], parent)
    for i in range(size):
        parent[i] = find_root(parent, np.int32(i))  # type: ignore[arg-type]
    return parent


@kernel
def _refit(planes: Floats, moments: Floats, i: int, j: int, share: float, system: Floats) -> None:
    """The least-squares plane of `i` and `j` together, in `i`.

    A slight pull towards their mean slopes settles the slopes that a thin region leaves open.
    """
    terms, width = system.shape
    for a in range(terms):
        for b in range(width):
            moments[i, a, b] += moments[j, a, b]
            system[a, b] = moments[i, a, b]
        pull = 1e-4 * (a > 0)
        system[a, a] += pull
        for c in range(width - terms):
            system[a, terms + c] += pull * ((1 - share) * planes[i, a, c] + share * planes[j, a, c])
    for a in range(terms):
        for other in range(terms):
            factor = system[other, a] / system[a, a] if other != a else 0.0
            for b in range(width):
                system[other, b] -= factor * system[a, b]
    for a in range(terms):
        for c in range(width - terms):
            planes[i, a, c] = system[a, terms + c] / system[a, a]


@kernel
def _contract(pairs: Ints, parent: Ints) -> int:
    """Rewrite `pairs` with one row for each two adjacent regions; return how many there are."""
    first, following = np.full(len(parent), -1, np.int32), np.empty(len(pairs), np.int32)
    count = 0
    for k in range(len(pairs)):
        a, b, shared = find_root(parent, pairs[k, 0]), find_root(parent, pairs[k, 1]), pairs[k, 2]
        if a == b:
            continue
        a, b = min(a, b), max(a, b)
        row = first[a]
        while row >= 0 and pairs[row, 1] != b:
            row = following[row]
        if row >= 0:
            pairs[row, 2] += shared
        else:
            pairs[count, 0], pairs[count, 1], pairs[count, 2] = a, b, shared
            following[count], first[a] = first[a], count
            count += 1
    return count
