"""The paper's instances, what is known of them, and an independent check of each fit.

A data folder may hold `paper/instances/*.npy` and `paper/published.csv` from the authors'
repository, `paper/reference.csv` (`instance,objective`: fits known on the grid), and `verify.py`,
an independent checker of fits. `data/tum_fr3_depth.png` is a frame of the TUM RGB-D data.
Without one, the scenes are generated and the real inputs are left out.
"""

import csv
import itertools
import math
import runpy
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt
from skimage.transform import resize

import pwacore

FLOOR = 0.2
SIZES = {"20x30": 5, "40x60": 10, "80x120": 20}
NOISES = ("0", "0.001", "0.005")
REAL = ("real1-22x26", "real2-22x26", "real1-45x53", "real2-45x52")


@dataclass(frozen=True)
class Instance:
    name: str
    stencil: str = "grid"
    planar: bool = False
    xi: float = 0.5
    seed: int | None = None
    """For another draw of the noise on a turned scene."""

    def __str__(self) -> str:
        notes = [
            *[self.stencil] * (self.stencil != "grid"),
            *["planar"] * self.planar,
            *[f"ξ {self.xi:g}"] * (not self.name.startswith("scene")),
        ]
        return ", ".join([self.name, *notes])


def scenes(second: str, **settings: object) -> Iterator[Instance]:
    for size, noise, scene in itertools.product(SIZES, NOISES, ("scene1", second, "scene3")):
        yield Instance(f"{scene}-{size}-noise{noise}", **settings)


def real_inputs() -> Iterator[Instance]:
    return (Instance(name, xi=xi) for name in REAL for xi in (0.5, 1, 2))


def other_maps() -> Iterator[Instance]:
    """Cluttered and curved, and so harder than the paper's."""
    names = ("motorcycle-22x26", "tum-22x26", "motorcycle-45x53", "tum-45x53")
    return (Instance(name, xi=xi) for name in names for xi in (0.5, 2))


def _shrink(y: NDArray[np.float64], shape: list[int]) -> NDArray[np.float64]:
    """With holes filled from the nearest sample, smoothed, and scaled to [0, 1]."""
    nearest = distance_transform_edt(np.isnan(y), return_distances=False, return_indices=True)
    small = resize(y[tuple(nearest)], shape, anti_aliasing=True)
    return (small - small.min()) / np.ptp(small)


class Bench:
    """Solves instances. A fit that fails the check, or a bound above a known fit, ends the run."""

    def __init__(self, data: Path | None) -> None:
        self.data = data
        self._published = self._rows("published.csv")
        self._known = {r["instance"]: float(r["objective"]) for r in self._rows("reference.csv")}
        checks = data is not None and (data / "verify.py").exists()
        self._verify = runpy.run_path(str(data / "verify.py")) if checks else None

    def has(self, instance: Instance) -> bool:
        return self.data is not None or not instance.name.startswith(("real", "tum"))

    def load(self, instance: Instance) -> NDArray[np.float64]:
        source, size, *rest = instance.name.split("-")
        if source in ("motorcycle", "tum"):
            y = pwacore.datasets.motorcycle() if source == "motorcycle" else self.tum()
            return _shrink(y, [int(length) for length in size.split("x")])
        if self.data is not None and instance.seed is None:
            return np.load(self.data / "paper" / "instances" / f"{instance.name}.npy")
        options = {"size": SIZES[size], "noise": float(rest[0].removeprefix("noise"))}
        y, _ = pwacore.datasets.scene(source, seed=instance.seed or 23, **options)
        return np.rot90(y, instance.seed or 0)

    def tum(self) -> NDArray[np.float64]:
        return pwacore.read(self.data / "data" / "tum_fr3_depth.png", nodata=0) / 5000

    def solve(self, instance: Instance, seconds: float, **options: object) -> pwacore.Result:
        y, penalty = self.load(instance), pwacore.LinePenalty(instance.xi, FLOOR)
        options |= {"stencil": instance.stencil, "planar": instance.planar, "backend": "scip"}
        result = pwacore.fit(y, penalty=penalty, time_limit=seconds, **options)
        if self._verify is not None:
            offsets = self._verify[instance.stencil.upper()]
            costs = self._verify["line_costs"](y, offsets, instance.xi, FLOOR)
            fit = y, result.labels, result.fitted, offsets, costs
            objective = self._verify["check"](*fit, planar=instance.planar)
            if not math.isclose(objective, result.objective, rel_tol=1e-7):
                raise SystemExit(
                    f"{instance}: the objective is {objective}, not {result.objective}"
                )
        known = self._known.get(instance.name) if instance == Instance(instance.name) else None
        if known is not None and (result.bound or 0) > known + 1e-6:
            raise SystemExit(f"{instance}: the bound {result.bound} passes the known fit {known}")
        return result

    def paper(self, instance: Instance) -> tuple[float, float] | None:
        """The gap and the objective of the paper's best run of this instance, if it has one."""
        key = instance.name, instance.stencil, instance.xi
        runs = [r for r in self._published if (r["instance"], r["stencil"], float(r["xi"])) == key]
        if instance.planar or instance.seed is not None or not runs:
            return None
        gaps, objectives = ([float(r[c]) for r in runs if r[c]] for c in ("gap", "objective"))
        return min(gaps), min(objectives)

    def _rows(self, name: str) -> list[dict[str, str]]:
        if self.data is None or not (path := self.data / "paper" / name).exists():
            return []
        with path.open(newline="") as file:
            return list(csv.DictReader(file))
