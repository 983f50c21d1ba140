"""The exact search with one plane per region, on cluttered maps.

    python benchmarks/planes.py --data FOLDER [--only TEXT] [TABLE ...]

`instances.py` says what FOLDER holds; `data/middlebury_recycle.pfm` is a Middlebury disparity map.
"""

import argparse
import math
import runpy
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from instances import Bench, Instance, real_inputs, scenes
from printing import Row, show

import pwacore
from pwacore import Strategy
from pwacore.bounds.lines import ascent
from pwacore.solving.stages.line_bound import BoundStage

THUMBNAIL, WHOLE = np.s_[::12, ::12], np.s_[:, :]
MAPS = {
    "TUM [::12, ::12]": (THUMBNAIL, 0.1),
    "Recycle [::12, ::12]": (THUMBNAIL, 0.5),
    "Motorcycle [::12, ::12]": (THUMBNAIL, 1.85),
    "TUM [::4, ::4]": (np.s_[::4, ::4], 0.05),
    "Motorcycle [150:250, 250:350]": (np.s_[150:250, 250:350], 1),
    "TUM": (WHOLE, 0.05),
    "Recycle": (WHOLE, 1),
    "Motorcycle": (WHOLE, 1),
    "TUM [::2, ::2]": (np.s_[::2, ::2], 0.05),
}
LARGER = {  # the gap at which a run stops, and its limit in seconds
    "Motorcycle [150:250, 250:350]": (0.04, 300),
    "TUM [::4, ::4]": (0.015, 300),
    "TUM [::2, ::2]": (0.02, 360),
}


class Maps:
    """Solves maps, and has each fit checked if the folder has the checker."""

    def __init__(self, data: Path, only: str) -> None:
        self.bench, self.only = Bench(data), only
        self._sources = {
            "TUM": self.bench.tum(),
            "Recycle": np.asarray(pwacore.read(data / "data" / "middlebury_recycle.pfm"), float),
            "Motorcycle": pwacore.datasets.motorcycle(),
        }
        checker = data / "verify.py"
        self._verify = runpy.run_path(str(checker)) if checker.exists() else None

    def named(self, first: int, last: int) -> list[str]:
        return [name for name in list(MAPS)[first:last] if self.only in name]

    def solve(self, name: str, seconds: float, **options: object) -> pwacore.Result:
        part, penalty = MAPS[name]
        y = self._sources[name.split()[0]][part]
        options = {"strategy": "exact", "backend": "scip"} | options
        result = pwacore.fit(y, penalty=penalty, time_limit=seconds, **options)
        if self._verify is not None and part != WHOLE:
            fit = y, result.labels, result.fitted, self._verify["GRID"], penalty
            objective = self._verify["check"](*fit, planar=True)
            if not math.isclose(objective, result.objective, rel_tol=1e-7):
                raise SystemExit(f"{name}: the objective is {objective}, not {result.objective}")
        return result


def outcome(result: pwacore.Result) -> str:
    proved = result.status == "optimal"
    return f"proved in {result.stats.seconds:.1f} s" if proved else f"{result.gap:.2%}"


def gaps(maps: Maps, names: list[str], *limits: float) -> Iterator[Row]:
    yield "map", "penalty", "limit", "objective", "bound", "gap"
    for name in names:
        for seconds in limits:
            result = maps.solve(name, seconds)
            figures = f"{result.objective:,.2f}", f"{result.bound:,.2f}", outcome(result)
            yield name, MAPS[name][1], f"{seconds} s", *figures


def larger(maps: Maps, goals: dict[str, tuple[float, int]]) -> Iterator[Row]:
    yield "map", "penalty", "objective", "bound", "gap", "time"
    for name in (name for name in goals if maps.only in name):
        gap, seconds = goals[name]
        result = maps.solve(name, seconds, gap=gap)
        figures = f"{result.objective:,.2f}", f"{result.bound:,.2f}", f"{result.gap:.2%}"
        yield name, MAPS[name][1], *figures, f"{result.stats.seconds:.0f} s"


def paper(maps: Maps) -> Iterator[Row]:
    yield "map", "objective", "gap"
    for instance in real_inputs():
        if maps.only in str(instance):
            planar = replace(instance, planar=True)
            result = maps.bench.solve(planar, 120, strategy="exact")
            yield instance, f"{result.objective:.3f}", outcome(result)


def without_diagonals() -> AbstractContextManager[object]:
    return mock.patch.object(BoundStage, "_add_diagonals", return_value=False)


def ablation(maps: Maps) -> Iterator[Row]:
    mixes = {
        "no MILP": (Strategy(milp=False), nullcontext),
        "no plane bound": (Strategy(plane_bound=False), nullcontext),
        "neither it nor diagonals": (Strategy(plane_bound=False), without_diagonals),
    }
    yield "map", *mixes
    for name in maps.named(0, 3):
        cells = []
        for strategy, context in mixes.values():
            with context():
                result = maps.solve(name, 15, strategy=strategy)
            cells.append(f"{result.objective:,.2f}, {outcome(result)}")
        yield name, *cells


def lines(maps: Maps) -> Iterator[Row]:
    """The bound of whole frames when the line bound has all the time, and without its parts."""
    mixes = {
        "all": {},
        "no restricted passes": {"_MOST_RESTRICTED": 0},
        "no bridges": {"_WIDEST_HOLE": 0},
    }
    yield "map", *mixes
    for name in maps.named(5, 8):
        cells = []
        for constants in mixes.values():
            with mock.patch.dict(vars(ascent), constants):
                result = maps.solve(name, 20, strategy=Strategy(local_search=(), milp=False))
            cells.append(f"{result.bound:,.0f}")
        yield name, *cells


def easy(maps: Maps) -> Iterator[Row]:
    """Inputs that the other stages may prove by themselves, with the plane bound and without."""
    yield "input", "with", "without"
    small = [Instance(f"real{k}-22x26", planar=True, xi=xi) for k, xi in ((1, 1), (2, 1), (2, 2))]
    for instance in (*scenes("scene2flat", planar=True), *small):
        if maps.only in str(instance):
            mixes = Strategy(), Strategy(plane_bound=False)
            yield instance, *(outcome(maps.bench.solve(instance, 20, strategy=s)) for s in mixes)


def reach(maps: Maps) -> Iterator[Row]:
    """A crop on one thread until its gap is 1%, and a side constraint for 10 s."""
    yield "input", "objective", "bound", "gap", "time"
    crop = maps.bench.tum()[200:260, 280:360]
    model = pwacore.GridModel(pwacore.datasets.scene("scene1", noise=0.005)[0], penalty=0.05)
    model.constrain(np.ones(len(model.edges)), upper=133)
    results = {
        "TUM crop": pwacore.fit(crop, penalty=0.05, strategy="exact", gap=0.01, threads=1),
        "scene1, 133 cuts": pwacore.solve(model, time_limit=10),
    }
    for name, result in results.items():
        figures = f"{result.objective:,.2f}", f"{result.bound:,.2f}", f"{result.gap:.2%}"
        yield name, *figures, f"{result.stats.seconds:.1f} s"


def roots(maps: Maps) -> Iterator[Row]:
    """The solver alone, without and with rounds of cycle rows at the root."""
    yield "input", "0 rounds", "5 rounds"
    for name in ("scene1", "scene2", "scene3"):
        y = pwacore.datasets.scene(name, size=2, noise=0.001)[0]
        mixes = (replace(Strategy.named("milp"), root_rounds=rounds) for rounds in (0, 5))
        yield (
            name,
            *(outcome(pwacore.fit(y, planar=False, strategy=s, time_limit=5)) for s in mixes),
        )


TABLES = {
    "reach": reach,
    "roots": roots,
    "thumbnails": lambda maps: gaps(maps, maps.named(0, 3), 15, 60),
    "paper": paper,
    "larger": lambda maps: larger(maps, LARGER),
    "frames": lambda maps: gaps(maps, maps.named(5, 8), 10, 30),
    "easy": easy,
    "ablation": ablation,
    "lines": lines,
    "whole": lambda maps: larger(maps, {"TUM": (0.03, 2700)}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--only", default="", help="run the inputs whose name contains this")
    arguments = parser.parse_args()
    maps = Maps(arguments.data, arguments.only)
    # Loads the kernels and the solver, so that the first row does not pay for that.
    pwacore.fit(np.random.default_rng(0).normal(size=(6, 6)), penalty=0.3, time_limit=3)
    for table in arguments.tables or TABLES:
        show(table, TABLES[table](maps))


if __name__ == "__main__":
    main()
