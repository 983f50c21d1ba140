"""The tolerance of a depth frame, and what follows from it. All are shares of the median depth."""

from dataclasses import dataclass

from pwacore.noise.correlated import effective_deviation, frame_scale
from pwacore.tasks.surfaces.cells import Cells
from pwacore.tasks.surfaces.joining import FOR_NO_STEP

# The resolution is the largest of three terms.
_PER_DEVIATION = 2.8  # of the noise between blocks,
_MOST_FOR_DEVIATION = 0.03  # unless it is clutter that makes them differ so much
_PER_SCATTER = 2.8  # of the noise within a cell, since single samples must stay on their surface,
_MOST_FOR_SCATTER = 0.06  # unless any heap would then pass for a plane
_FLATNESS = 0.0028  # 7 mm at 2.5 m: as flat as furniture is

_MEMORY = 0.9  # of the last frame's tolerance: noise changes slowly, and its estimate does not
_WARP = 0.015  # the least tolerance: sensors bend a floor that much, however little their noise
_PENALTY_PER_RESOLUTION = 2.1  # regions are then a little finer than surfaces
_PENALTY_PER_DEVIATION, _MOST_PENALTY = 10.0, 0.1


@dataclass(frozen=True)
class Scales:
    tolerance: float
    resolution: float
    """The least difference in depth that is more than noise."""
    penalty: float
    """For the regions of the cells."""

    @classmethod
    def of(cls, cells: Cells, tolerance: float | None) -> "Scales":
        """From the noise. A user's `tolerance` scales them up, or caps them."""
        deviation = effective_deviation(cells.values, frame_scale(cells.values.shape))
        resolution = max(
            min(_PER_DEVIATION * deviation, _MOST_FOR_DEVIATION),
            min(_PER_SCATTER * cells.scatter, _MOST_FOR_SCATTER),
            _FLATNESS,
        )
        for_noise = min(_PENALTY_PER_DEVIATION * deviation, _MOST_PENALTY)
        penalty = max(_PENALTY_PER_RESOLUTION * resolution, for_noise)
        chosen = max(FOR_NO_STEP * resolution, _WARP)
        tolerance = tolerance or chosen
        factor = min(max(tolerance / chosen, 1), tolerance / (FOR_NO_STEP * resolution))
        return cls(tolerance, factor * resolution, min(factor, 1) * penalty)

    def after(self, last: float) -> "Scales":
        """Drawn towards the tolerance of the last frame."""
        factor = (last / self.tolerance) ** _MEMORY
        return Scales(factor * self.tolerance, factor * self.resolution, factor * self.penalty)
