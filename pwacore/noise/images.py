"""The penalty for an image or a volume when none is given.

The estimates rest on *curvatures*, the second differences along the stencil's lines.
"""

import numpy as np

from pwacore.graph.lattice import Lattice
from pwacore.noise.correlated import (
    CURVATURE_GAIN,
    blurred_deviation,
    effective_deviation,
    frame_scale,
)
from pwacore.noise.outliers import tame_range
from pwacore.noise.signals import signal_penalty
from pwacore.runtime.arrays import Floats, Ints

PER_DEVIATION = 4.0  # at 3, white noise of 80×120 still gets specks
_PER_CAMERA_DEVIATION = 6.0  # more, since a camera also warps what it sees
PER_RELIEF = 0.012  # clean curved maps then come out in facets of a size that people expect
_PER_TEXTURE = 1.6  # for plain noise that makes 3.4 deviations, just below the noise's own term
_MOST_FOR_TEXTURE = 0.08  # of the relief; more flattens the houses beside the trees
_PLAINLY_BLURRED = 1.5  # times the penalty that is asked for anyway; less may be sampling error

_MOST_DRAWN = 20_000  # medians of that many are within 1%
_MOST_BLOCKED = 1_000_000  # samples in the window in which blurred noise is looked for
_GOLDEN = 0.6180339887498949
_TAIL = 0.01  # of the samples at either end, which may be outliers
FLAT = 1e-11  # relative to the values: the rounding of a plane in double precision
_NEGLIGIBLE = 1e-3  # of the relief: a curvature that the relief's term hides anyway

_MEDIAN_CURVATURE = 0.6745 * CURVATURE_GAIN
_JUMP = 4.5  # median curvatures, or 3 deviations
_EXACTLY_CALM = 0.01  # of a negligible curvature
# Curvatures are noise, and not the rims of clean shapes, if the runs that bend throughout are this
# share of those that bend at all, this share of all runs, and this many.
_THROUGHOUT, _NOISY_AREA, _LEAST_NOISY = 0.6, 0.05, 100

_ROUGHEST = 0.9  # the quantile that stands for texture
_LEAST_TEXTURED = 1000  # runs; among fewer, a few narrow regions would pass for texture

_RETURN = 0.7  # a step bends a line there and back: by at least this share of its size
_LEAST_STEPS = 20
_STEP_DRIFT = 1.4  # below √2, so that single and double steps stay apart
_VISIBLE = 0.25  # of a step: a smaller curvature is the drift of the steps' size
_MOSTLY_SINGLE = 0.45  # of the curvatures; rounded noise of half a step or more has fewer
_LEAST_LEVELS = 10  # fewer are taken as real
_SPECK_TOLERANCE, _MANY_SPECKS = 0.15, 0.2  # of a step; of the single steps
_PER_SPECK = 0.6  # steps: a speck two samples wide then gains less than its boundary costs
_WIDE_TERRACE = 1.5  # times the mean width
_TERRACE_WIDTHS = 6, 12  # in samples; the penalty is a step for each


def choose_penalty(lattice: Lattice, samples: Floats, weights: Floats) -> float:
    """A cost per cut edge for `samples`, `(samples, channels)`, in their units.

    Each channel asks for the most that its noise, texture, rounding or relief calls for. All
    scale with the samples, and none changes when a plane is added to them.
    """
    if sum(length > 1 for length in lattice.shape) <= 1:
        return signal_penalty(lattice.points.sum(axis=1, dtype=np.float64), samples, weights)
    lattice, samples, weights = _without_outliers(lattice, samples, weights)
    drawn = draw_samples(lattice.size)
    runs = [_runs(ahead, drawn) for ahead in lattice.ahead]
    penalty = sum(_for_channel(lattice, values, drawn, runs) for values in samples.T)
    penalty = penalty or float(np.ptp(samples, axis=0).sum()) or 1.0  # for one plane any will do
    return penalty * per_edge(lattice, weights)


def camera_penalty(inverse_depth: Floats) -> float:
    """What the noise of a depth camera calls for, which is correlated over many pixels."""
    unit = _median(inverse_depth.ravel()[draw_samples(inverse_depth.size)]) or 1.0
    scale = frame_scale(inverse_depth.shape)
    return _PER_CAMERA_DEVIATION * unit * effective_deviation(inverse_depth / unit, scale)


def per_edge(lattice: Lattice, weights: Floats) -> float:
    """The factor from a penalty for the plain grid to one for these weights and this stencil."""
    # A richer stencil cuts more edges along the same boundary.
    crossings = max(np.abs(lattice.offsets).sum() / lattice.ndim, 1.0)
    return float(typical_weight(weights[draw_samples(lattice.size)]) / crossings)


def _without_outliers(
    lattice: Lattice, samples: Floats, weights: Floats
) -> tuple[Lattice, Floats, Floats]:
    """The data as if its codes and spikes were missing."""
    drawn, tame = draw_samples(lattice.size), np.ones(lattice.size, np.bool_)
    for values in samples.T:
        low, high = tame_range(np.r_[values[drawn], values.min(), values.max()])
        margin = high - low  # for the extremes that were not drawn
        tame &= (values >= low - margin) & (values <= high + margin)
    if tame.all() or not tame.any():
        return lattice, samples, weights
    inside = lattice.inside.copy()
    inside[lattice.inside] = tame
    return Lattice(inside, lattice.offsets), samples[tame], weights[tame]


def draw_samples(size: int) -> Ints:
    """Samples spread evenly, but in step with no pattern of the data."""
    count = min(size, _MOST_DRAWN)
    if count == size:
        return np.arange(size, dtype=np.int32)
    turns = np.arange(count, dtype=np.float64)
    return ((turns + turns**2 * _GOLDEN % 1) * (size / count)).astype(np.int32)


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
    relief = relief_of(points, level)
    if relief <= FLAT * np.median(np.abs(values[drawn])):  # but for a few samples at most
        everywhere = values - lattice.points @ slope
        away = np.abs(everywhere - np.median(level))
        return PER_RELIEF * _median(away[away > FLAT * np.abs(values).max()])
    curvatures, tiny = [np.diff(step, axis=0) for step in steps], _NEGLIGIBLE * relief
    whole = np.concatenate(
        [curvature[:, ~np.isnan(curvature[2])] for curvature in curvatures], axis=1
    )
    noise = PER_DEVIATION * _deviation([curvature[0] for curvature in curvatures], whole, tiny)
    texture = min(_texture(whole), _MOST_FOR_TEXTURE * relief)
    plain = max(noise, texture, _rounding(whole, _spread(level), tiny), PER_RELIEF * relief)
    blurred = PER_DEVIATION * relief * blurred_deviation(_window(lattice, values, slope) / relief)
    return blurred if blurred > _PLAINLY_BLURRED * plain else plain


def _window(lattice: Lattice, values: Floats, slope: Floats) -> Floats:
    """The middle of the data as an array, less the `slope` that would show at each hole."""
    side = round(_MOST_BLOCKED ** (1 / sum(length > 1 for length in lattice.shape)))
    margins = [max(length - side, 0) // 2 for length in lattice.shape]
    index = lattice.index[tuple(slice(margin, margin + side) for margin in margins)]
    axes: tuple[Ints, ...] = np.indices(index.shape, np.int32, sparse=True)
    level = values[index] - sum(rise * axis for rise, axis in zip(slope, axes, strict=True))
    return np.where(index < 0, np.nan, level).squeeze()


def relief_of(points: Floats | Ints, values: Floats) -> float:
    """The spread of `values` about their plane, which outliers do not tilt."""
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL])
    design = np.column_stack([np.ones(len(points)), points - points.mean(axis=0)])
    plane = np.linalg.lstsq(design, np.clip(values, low, high))[0]
    return _spread(values - design @ plane)


def _deviation(curvatures: list[Floats], whole: Floats, tiny: float) -> float:
    """The noise's standard deviation, from `curvatures` by direction and `whole` runs of three.

    Jumps can only raise a median, so plain ones are left out and the calmest direction counts.
    Where a flat background makes that zero, the rest is measured: a jump bends a line twice in a
    row, but noise bends it throughout.
    """
    sizes = [np.abs(curvature) for curvature in curvatures if np.isfinite(curvature).any()]
    calmest = min((_median(size[size <= _JUMP * _median(size)]) for size in sizes), default=0.0)
    bent = np.abs(whole) > tiny
    rough = np.abs(whole[1, bent.all(axis=0)])
    enough = max(_THROUGHOUT * bent.any(axis=0).sum(), _NOISY_AREA * whole.shape[1], _LEAST_NOISY)
    if calmest <= _EXACTLY_CALM * tiny and len(rough) > enough:
        return _median(rough) / _MEDIAN_CURVATURE
    return calmest / _MEDIAN_CURVATURE


def _texture(whole: Floats) -> float:
    """What it takes to smooth the roughest tenth, such as foliage."""
    if whole.shape[1] < _LEAST_TEXTURED:
        return 0.0
    return _PER_TEXTURE * float(np.quantile(np.abs(whole).min(axis=0), _ROUGHEST))


def _rounding(whole: Floats, spread: float, tiny: float) -> float:
    """What it takes to ignore rounding; 0 unless most curvatures come from steps of one size.

    A ramp becomes terraces of some width, which fit it better by `width · step / 4` per edge
    between them. With only a few levels the steps are taken as real, and just specks as rounding.
    """
    before, curvature, after = whole
    sizes = np.abs(curvature)
    # A step bends a line there and back; a crease or a curve does not.
    stepping = (sizes > tiny) & (
        np.minimum(before * curvature, after * curvature) < -_RETURN * curvature**2
    )
    if stepping.sum() < _LEAST_STEPS:
        return 0.0
    step = _median(sizes[stepping])
    # The size may drift: millimetres are not even steps of inverse depth.
    single = (sizes > step / _STEP_DRIFT) & (sizes < _STEP_DRIFT * step)
    singles = np.count_nonzero(stepping & single)
    bent = np.count_nonzero(sizes > max(_VISIBLE * step, tiny))
    if singles < _MOSTLY_SINGLE * bent:
        return 0.0
    if spread < _LEAST_LEVELS * step:
        specks = np.count_nonzero(np.abs(sizes / step - 2) < _SPECK_TOLERANCE)
        return _PER_SPECK * step if specks > _MANY_SPECKS * singles else 0.0
    width = _WIDE_TERRACE * len(curvature) / bent  # the wider terraces are the ones that matter
    return min(step * float(np.clip(width, *_TERRACE_WIDTHS)), spread / 2)


def typical_weight(weights: Floats) -> float:
    """The root mean square, as for a sum of noise; a few heavy samples do not count."""
    cap = float(np.quantile(weights, 1 - _TAIL))
    return cap * float(np.sqrt(np.mean((np.minimum(weights, cap) / cap) ** 2)))


def _spread(values: Floats) -> float:
    return float(np.ptp(np.quantile(values, [_TAIL, 1 - _TAIL])))


def _median(values: Floats) -> float:
    """The median of what is not NaN, or 0."""
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else 0.0
