"""The best objective and bound so far, and the one rule by which they are called equal.

A bound is what was proved. It is lowered to an objective that lies below it, and never raised. The
gap is `(objective − bound) / objective`, and a fit is optimal if that is within the tolerance. Only
a fit that `is_exact` needs no proof: no share of an objective that is all rounding means anything.
"""

import math
from typing import NamedTuple

import numpy as np

from pwacore.runtime.arrays import EPSILON, Floats, Ints
from pwacore.runtime.errors import warn
from pwacore.solving.report import Status, relative_gap

_REFUTED = 1e-5  # by how much of a bound a fit must beat it; less may be a solver's tolerance
_ARITHMETIC = 16 * EPSILON  # of a region's range: what computing its plane adds to a residual
_NOTHING = 1e-4  # of a cut: the default gap, had the fit paid for one
_MOST_DIGITS = 8  # a plane through rounded samples misses the furthest others by a few last digits
_LARGEST = 1e308  # the largest float has no spacing


class Certificate(NamedTuple):
    """What a result may claim, in the user's units."""

    bound: float
    gap: float
    status: Status


class Incumbent:
    """The objective of the best fit, and a bound from each stage. A subclass keeps the fit."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self._objective, self._exact = math.inf, False
        self._bounds: dict[str, float] = {}
        self._refuted: set[str] = set()

    @property
    def objective(self) -> float:
        return self._objective

    @property
    def bound(self) -> float:
        return min(max(self._bounds.values(), default=0.0), self.objective)

    @property
    def gap(self) -> float:
        return self.certify(self.objective, 1.0, self._exact).gap

    @property
    def closed(self) -> bool:
        return self.gap <= self.tolerance

    def improve(self, objective: float, exact: bool = False) -> None:
        """Take the objective of a new best fit, and whether that `is_exact`."""
        self._objective, self._exact = objective, exact
        for stage, bound in list(self._bounds.items()):
            if self.refutes(bound):
                self.withdraw(stage)

    def prove(self, bound: float, stage: str) -> None:
        """Take a lower bound on every fit that is better than the best one."""
        if stage in self._refuted or not bound > self._bounds.get(stage, 0.0):
            return
        if self.refutes(bound):
            self.withdraw(stage)
        else:
            self._bounds[stage] = bound

    def refutes(self, bound: float) -> bool:
        """Whether the best fit is better than `bound` allows, beyond a solver's tolerances."""
        return beats(self.objective, bound)

    def withdraw(self, stage: str) -> None:
        """Solvers have bugs, and so may we. A stage whose bound a fit has beaten is found out."""
        if stage not in self._refuted:
            self.distrust(stage)
            warn(
                f"a bound was withdrawn: a fit is better than the {stage} allows. "
                "The result holds without it, but this is a fault; please report it"
            )

    def distrust(self, stage: str) -> None:
        """Drop the bound of `stage`, and any that it gives later."""
        self._refuted.add(stage)
        self._bounds.pop(stage, None)

    def certify(self, objective: float, unit: float, exact: bool) -> Certificate:
        """The claim for a fit that costs the user `objective`; 1 here is `unit` there."""
        return certify(objective, self.bound * unit, exact, self.tolerance)


def certify(objective: float, bound: float, exact: bool, tolerance: float) -> Certificate:
    # Rounding the fit to the user's numbers can take it a little below the best exact one.
    bound = float(min(bound, objective))
    gap = 0.0 if exact else float(relative_gap(objective, bound))
    return Certificate(bound, gap, Status.OPTIMAL if gap <= tolerance else Status.FEASIBLE)


def beats(objective: float, bound: float, doubt: float = 0.0) -> bool:
    """Whether `objective`, which rounding may have lowered by `doubt`, disproves `bound`."""
    return bool(bound > objective * (1 + _REFUTED) + doubt)


def is_exact(
    values: Floats, fitted: Floats, weights: Floats, labels: Ints, objective: float, cut: float
) -> bool:
    """Whether a fit pays for nothing but the last digits of its samples.

    On average they are missed by at most one, and none by more than a few. A digit is that of the
    sample's own value, plus the rounding of its region's range while that is as nothing beside a
    cut. Positions excuse nothing.

    `values` and `fitted` are `(samples, channels)`, as the user has them. `cut` is the least that a
    cut costs, if not 0, and infinite if cuts are counted instead.
    """
    if objective == math.inf or objective >= cut > 0:
        return False
    low = np.full((int(labels.max()) + 1, values.shape[1]), np.inf)
    high = -low
    np.minimum.at(low, labels, values)
    np.maximum.at(high, labels, values)
    with np.errstate(over="ignore"):
        shared = (_ARITHMETIC * high - _ARITHMETIC * low)[labels]
        digit = np.spacing(np.minimum(np.abs(values), _LARGEST))
        digit += np.minimum(shared, _NOTHING * cut / weights.sum())
        digits = np.abs(fitted - values) / digit
        return bool(digits.max() <= _MOST_DIGITS and digits.mean() <= 1)
