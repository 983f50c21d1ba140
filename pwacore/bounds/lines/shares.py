"""How each sample's weight is shared among the directions, and the step that improves it."""

import numpy as np

from pwacore.problem.arrays import Floats
from pwacore.problem.jit import kernel

_MEMORY = 0.95  # of the size of past supergradients
_FLOOR = 0.1  # samples whose directions disagree this much less than is usual take short steps


class Shares:
    """`values` is `(samples, channels, 2, directions)`, each last axis on the unit simplex.

    Pieces may stand in for channels. The first `inner` are finite, so their shares may be negative.
    """

    def __init__(self, values: Floats, inner: int = 0) -> None:
        self.values, self._inner = values, inner
        self._velocity = np.zeros_like(values)
        self._squares = np.zeros(values.shape[:2])
        self._steps = 0

    def step(self, residuals: Floats, length: float, momentum: float) -> None:
        """Move weight to the directions with the largest residuals, by about `length`."""
        self._steps += 1
        blend = max(1 - _MEMORY, 1 / self._steps)
        usual = _accumulate(residuals, self._velocity, self._squares, momentum, blend)
        if usual > 0:
            floor = _FLOOR * usual
            _advance(self.values, self._velocity, self._squares, floor, length, self._inner)


@kernel
def _accumulate(
    residuals: Floats, velocity: Floats, squares: Floats, momentum: float, blend: float
) -> float:
    """Blend in the centred supergradient and its square. Returns the mean size over samples."""
    directions, size, channels = residuals.shape
    total = 0.0
    for i in range(size):
        for channel in range(channels):
            square = 0.0
            for side in range(2):
                sign, mean = 1.0 - 2.0 * side, 0.0
                for d in range(directions):
                    mean += max(sign * residuals[d, i, channel], 0.0) / directions
                for d in range(directions):
                    slope = max(sign * residuals[d, i, channel], 0.0) - mean
                    square += slope * slope / directions
                    velocity[i, channel, side, d] *= momentum
                    velocity[i, channel, side, d] += (1 - momentum) * slope
            squares[i, channel] += blend * (square - squares[i, channel])
            total += np.sqrt(squares[i, channel])
    return float(total / (size * channels))


@kernel
def _advance(
    shares: Floats, velocity: Floats, squares: Floats, floor: float, length: float, inner: int
) -> None:
    """Step, and project on the simplex by raising a level until what lies above it sums to 1."""
    size, channels, _, directions = shares.shape
    for i in range(size):
        for channel in range(channels):
            rate = length / (np.sqrt(squares[i, channel]) + floor)
            for side in range(2):
                for d in range(directions):
                    shares[i, channel, side, d] += rate * velocity[i, channel, side, d]
                level, before = -np.inf, directions + 1
                while True:
                    total, count = 0.0, 0
                    for d in range(directions):
                        if shares[i, channel, side, d] > level:
                            total, count = total + shares[i, channel, side, d], count + 1
                    level = (total - 1) / count
                    if count >= before or channel < inner:
                        break
                    before = count
                least = -np.inf if channel < inner else 0.0
                for d in range(directions):
                    shares[i, channel, side, d] = max(shares[i, channel, side, d] - level, least)
