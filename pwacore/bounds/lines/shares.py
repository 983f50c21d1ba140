"""How each sample's weight is shared among the directions, and the step that improves it."""

import numpy as np

from pwacore.runtime.arrays import Floats
from pwacore.runtime.jit import kernel

_MEMORY = 0.95  # of the size of past supergradients
_FLOOR = 0.1  # samples whose directions disagree this much less than is usual take short steps


class Shares:
    """`values` is `(samples, channels, 2, directions)`, each last axis on the unit simplex.

    Pieces may stand in for channels. The first `inner` are finite, so their shares may be negative.
    Residuals count up to `most`, or a spike would shorten the steps of all other samples.
    """

    def __init__(self, values: Floats, most: float, inner: int = 0) -> None:
        self.values, self._most, self._inner = values, most, inner
        self._velocity = np.zeros_like(values)
        self._squares = np.zeros(values.shape[:2])
        self._steps, self._usual = 0, 0.0

    def step(self, residuals: Floats, length: float, momentum: float) -> None:
        """Move weight to the directions with the largest residuals, by about `length`."""
        floor = _FLOOR * (self._usual or float(np.fmin(np.abs(residuals), self._most).mean()))
        if floor > 0:
            self._steps += 1
            blend = max(1 - _MEMORY, 1 / self._steps)
            arrays = self.values, self._velocity, self._squares, residuals
            self._usual = _step(*arrays, length, momentum, blend, floor, self._most, self._inner)


@kernel
def _step(
    shares: Floats,
    velocity: Floats,
    squares: Floats,
    residuals: Floats,
    length: float,
    momentum: float,
    blend: float,
    floor: float,
    most: float,
    inner: int,
) -> float:
    """Step along the centred supergradient, and project. Returns its mean size over samples."""
    directions, size, channels = residuals.shape
    push, sizes = np.empty((2, directions)), 0.0
    for i in range(size):
        for channel in range(channels):
            square = 0.0
            for side in range(2):
                sign, mean = 1.0 - 2.0 * side, 0.0
                for d in range(directions):
                    residual = sign * residuals[d, i, channel]
                    push[side, d] = min(residual, most) if residual > 0 else 0.0
                    mean += push[side, d]
                mean /= directions
                for d in range(directions):
                    slope = push[side, d] - mean
                    square += slope * slope
                    change = (1 - momentum) * (slope - velocity[i, channel, side, d])
                    velocity[i, channel, side, d] += change
                    # Going by the velocity that is to come damps the swings.
                    push[side, d] = velocity[i, channel, side, d] + change
            squares[i, channel] += blend * (square / directions - squares[i, channel])
            root = np.sqrt(squares[i, channel])
            sizes, rate = sizes + root, length / (root + floor)
            for side in range(2):
                for d in range(directions):
                    shares[i, channel, side, d] += rate * push[side, d]
                # Raise a level until what lies above it sums to 1.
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
    return float(sizes / (size * channels))
