"""The penalty that is used when none is given."""

import numpy as np

from pwacore.noise.signals import signal_penalty
from pwacore.problem.arrays import Floats, Ints
from pwacore.problem.lattice import Lattice

_PER_DEVIATION = 4.0
_PER_RELIEF = 0.012
_MOST_FOR_TEXTURE = 0.08  # of the relief
_MOST_DRAWN = 20_000
_MEDIAN_BEND = 0.6745 * 6**0.5  # of |a − 2b + c| under standard normal noise


def choose_penalty(lattice: Lattice, samples: Floats, weights: Floats) -> float:
    """A cost per cut edge for `samples`, `(samples, channels)`, in their units.

    Each channel asks for the most that its noise, texture, rounding or relief calls for. All
    scale with the samples, and none changes when a plane is added to them.
    """
    if sum(length > 1 for length in lattice.shape) <= 1:
        return signal_penalty(lattice.points.sum(axis=1, dtype=np.float64), samples, weights)
    drawn = _draw(lattice.size)
    runs = [_runs(ahead, drawn) for ahead in lattice.ahead]
    penalty = sum(_for_channel(lattice, values, drawn, runs) for values in samples.T)
    penalty = penalty or float(np.ptp(samples, axis=0).sum()) or 1.0  # for one plane any will do
    # A richer stencil cuts more edges along the same boundary.
    crossings = max(np.abs(lattice.offsets).sum() / lattice.ndim, 1.0)
    return float(penalty * _typical_weight(weights[drawn]) / crossings)


def _draw(size: int) -> Ints:
    """Samples spread evenly, but in step with no pattern of the data."""
    count = min(size, _MOST_DRAWN)
    if count == size:
        return np.arange(size, dtype=np.int32)
    turns = np.arange(count, dtype=np.float64)
    return ((turns + turns**2 * 0.6180339887498949 % 1) * (size / count)).astype(np.int32)


def _runs(ahead: Ints, drawn: Ints) -> Ints:
    """`(5, runs)`: each drawn sample and the four that follow it on a line, −1 past its end."""
    rows = [drawn]
    for _ in range(4):
        rows.append(np.where(rows[-1] < 0, -1, ahead[rows[-1]]))
    return np.stack(rows)


def _for_channel(lattice: Lattice, values: Floats, drawn: Ints, runs: list[Ints]) -> float:
    steps = [np.diff(np.where(run < 0, np.nan, values[run]), axis=0) for run in runs]
    usual = [_median(step[0]) for step in steps]
    slope = np.linalg.lstsq(np.array(lattice.offsets), usual)[0]
    points = lattice.points[drawn]
    level = values[drawn] - points @ slope
    relief = _relief(points, level)
    if relief <= 1e-11 * np.median(np.abs(values[drawn])):  # flat, but for a few samples at most
        everywhere = values - lattice.points @ slope
        away = np.abs(everywhere - np.median(level))
        return _PER_RELIEF * _median(away[away > 1e-11 * np.abs(values).max()])
    bends, tiny = [np.diff(step, axis=0) for step in steps], 1e-3 * relief
    whole = np.concatenate([bend[:, ~np.isnan(bend[2])] for bend in bends], axis=1)
    noise = _PER_DEVIATION * _deviation([bend[0] for bend in bends], whole, tiny)
    texture = min(_texture(whole), _MOST_FOR_TEXTURE * relief)
    return max(noise, texture, _rounding(whole, _spread(level), tiny), _PER_RELIEF * relief)


def _relief(points: Ints, values: Floats) -> float:
    """The spread of `values` about their plane, which wild ones do not tilt."""
    low, high = np.quantile(values, [0.01, 0.99])
    design = np.column_stack([np.ones(len(points)), points - points.mean(axis=0)])
    plane = np.linalg.lstsq(design, np.clip(values, low, high))[0]
    return _spread(values - design @ plane)


def _deviation(bends: list[Floats], whole: Floats, tiny: float) -> float:
    """The noise's standard deviation, from `bends` by direction and `whole` runs of three.

    Jumps can only raise a median, so plain ones are left out and the calmest direction counts.
    Where a flat background makes that zero, the rest is measured: a jump bends a line twice in a
    row, but noise bends it throughout.
    """
    sizes = [np.abs(bend) for bend in bends if np.isfinite(bend).any()]
    calmest = min((_median(size[size <= 4.5 * _median(size)]) for size in sizes), default=0.0)
    bent = np.abs(whole) > tiny
    rough = np.abs(whole[1, bent.all(axis=0)])
    enough = max(0.6 * bent.any(axis=0).sum(), 0.05 * whole.shape[1], 100)
    if calmest <= 0.01 * tiny and len(rough) > enough:
        return _median(rough) / _MEDIAN_BEND
    return calmest / _MEDIAN_BEND


def _texture(whole: Floats) -> float:
    """What it takes to smooth the roughest tenth, such as foliage; for plain noise, 3.4 σ."""
    if whole.shape[1] < 1000:  # a few narrow regions would pass for texture
        return 0.0
    return 1.6 * float(np.quantile(np.abs(whole).min(axis=0), 0.9))


def _rounding(whole: Floats, spread: float, tiny: float) -> float:
    """What it takes to ignore rounding; 0 unless most bends come from steps of one size.

    A ramp becomes terraces of some width, which fit it better by `width · step / 4` per edge
    between them. With only a few levels the steps are taken as real, and just specks as rounding.
    """
    before, bend, after = whole
    sizes = np.abs(bend)
    # A step bends a line there and back; a crease or a curve does not.
    stepping = (sizes > tiny) & (np.minimum(before * bend, after * bend) < -0.7 * bend**2)
    if stepping.sum() < 20:
        return 0.0
    step = _median(sizes[stepping])
    # The size may drift: millimetres are not even steps of inverse depth.
    singles = np.count_nonzero(stepping & (sizes > step / 1.4) & (sizes < 1.4 * step))
    bent = np.count_nonzero(sizes > max(step / 4, tiny))
    if singles < 0.45 * bent:
        return 0.0
    if spread < 10 * step:
        specks = np.count_nonzero(np.abs(sizes / step - 2) < 0.15)
        return 0.6 * step if specks > 0.2 * singles else 0.0
    width = 1.5 * len(bend) / bent  # of the wider terraces, which are the ones that matter
    return min(step * float(np.clip(width, 6, 12)), spread / 2)


def _typical_weight(weights: Floats) -> float:
    """The root mean square, as for a sum of noise; a few heavy samples do not count."""
    cap = float(np.quantile(weights, 0.99))
    return cap * float(np.sqrt(np.mean((np.minimum(weights, cap) / cap) ** 2)))


def _spread(values: Floats) -> float:
    return float(np.ptp(np.quantile(values, [0.01, 0.99])))


def _median(values: Floats) -> float:
    """The median of what is not NaN, or 0."""
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else 0.0
