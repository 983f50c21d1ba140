"""The exact search on the paper's instances, beside the paper's results and its variant MPH-4.

    python benchmarks/proofs.py [--data FOLDER] [--only TEXT] [TABLE ...]

`instances.py` says what FOLDER holds. All tables together take about an hour.
"""

import argparse
import resource
import statistics
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from instances import FLOOR, Bench, Instance, other_maps, real_inputs, scenes
from printing import Row, show

import pwacore
from pwacore import Strategy

ABLATED = (
    Instance("scene2-40x60-noise0.005"),
    Instance("scene3-80x120-noise0.001"),
    Instance("scene2flat-20x30-noise0.005", "king"),
    Instance("scene1-40x60-noise0.005", "king"),
    Instance("real1-22x26", xi=1),
    Instance("real2-45x52", xi=1),
    Instance("motorcycle-45x53"),
)
MIXES = {
    "exact": Strategy(),
    "no annealing": Strategy(local_search=()),
    "no triple rows": Strategy(triple_rows=False),
    "no kinks": Strategy(knots=False),
    "no fixing": Strategy(fixing=False),
    "no MILP": Strategy(milp=False),
    "no line bound": Strategy(line_bound=False),
    "the paper's variant": None,
}


def runs(bench: Bench, instances: Iterable[Instance], seconds: float, **options) -> Iterator[Row]:
    yield "instance", "objective", "bound", "gap", "seconds", "paper's gap", "paper's objective"
    results = []
    for instance in instances:
        results.append(result := bench.solve(instance, seconds, **options))
        paper = bench.paper(instance)
        published = ("", "") if paper is None else (f"{paper[0]:.1%}", f"{paper[1]:.4f}")
        figures = f"{result.objective:.4f}", f"{result.bound:.4f}", gap(result)
        yield instance, *figures, f"{result.stats.seconds:.1f}", *published
    proved = f"{sum(result.status == 'optimal' for result in results)} of {len(results)} proved"
    gaps, times = [r.gap for r in results], [r.stats.seconds for r in results]
    for name, pick in (("median", statistics.median), ("worst", max)) if results else ():
        yield f"{name} ({proved})", "", "", f"{pick(gaps):.2%}", f"{pick(times):.1f}", "", ""


def gap(result: pwacore.Result) -> str:
    return "proved" if result.status == "optimal" else f"{result.gap:.2%}"


def ablation(bench: Bench, instances: list[Instance], seconds: float) -> Iterator[Row]:
    yield "", *instances
    for name, strategy in MIXES.items():
        cells = []
        for instance in instances:
            variant = "MPH-4" if instance.stencil == "grid" else "MPEHF-3"
            result = bench.solve(instance, seconds, strategy=strategy or variant)
            proved = f"{result.stats.seconds:.1f} s"
            left = f"{result.gap:.2%} ({result.objective:.2f})"
            cells.append(proved if result.status == "optimal" else left)
        yield name, *cells


def fusion(bench: Bench, instances: Iterable[Instance]) -> Iterator[Row]:
    yield "instance", "fusion and the fit of its regions, ms", "the default heuristic, ms"
    for instance in instances:
        model = pwacore.GridModel(
            bench.load(instance), penalty=pwacore.LinePenalty(instance.xi, FLOOR), planar=False
        )
        alone = [replace(Strategy.named("heuristic"), heuristics=h) for h in ("fusion", "merging")]
        times = [[pwacore.solve(model, strategy=s).stats.seconds for s in alone] for _ in range(9)]
        yield instance, *(f"{1e3 * seconds:.1f}" for seconds in np.median(times, axis=0))


def frame(bench: Bench) -> Iterator[Row]:
    yield "time limit", "seconds", "objective", "bound", "gap", "peak MB of the process"
    y, penalty = pwacore.datasets.motorcycle()[:480, :640], 1.0
    if bench.data is not None:
        y, penalty = bench.tum(), 0.05
    for limit in (10, 30):
        began = time.perf_counter()
        result = pwacore.fit(y, penalty=penalty, time_limit=limit)
        figures = f"{result.objective:,.1f}", f"{result.bound:,.1f}", gap(result)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        yield limit, f"{time.perf_counter() - began:.1f}", *figures, peak


def warm_up(bench: Bench) -> None:
    """Compile, or load the compiled code."""
    for planar in (False, True):
        for strategy in ("exact", "MPH-4"):
            bench.solve(Instance("scene2-20x30-noise0.005", planar=planar), 1, strategy=strategy)
    noise = np.random.default_rng(0).normal(size=(6, 7))  # stays open, so it reaches the knots
    pwacore.fit(noise, penalty=0.5, strategy=Strategy(milp=False), time_limit=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help="by default all")
    parser.add_argument("--data", type=Path, help="the folder that holds paper/ and data/")
    parser.add_argument("--only", default="", help="only instances whose name holds this text")
    parser.add_argument("--seconds", type=float, help="in place of each table's own time limit")
    options = parser.parse_args()
    bench = Bench(options.data)

    def some(instances: Iterable[Instance]) -> list[Instance]:
        return [each for each in instances if options.only in str(each) and bench.has(each)]

    def table(instances: Iterable[Instance], seconds: float, **how) -> Iterator[Row]:
        return runs(bench, some(instances), options.seconds or seconds, **how)

    noisy = [each for each in scenes("scene2") if not each.name.endswith("noise0")]
    tables = {
        "frame": frame(bench),  # first, since the peak of a process never falls
        "grid": table(scenes("scene2"), 60),
        "turned": table((replace(each, seed=1 + k) for k, each in enumerate(noisy)), 60),
        "planar": table(scenes("scene2flat", planar=True), 60),
        "king": table(scenes("scene2flat", stencil="king"), 60),
        "real": table(real_inputs(), 120),
        "other": table(other_maps(), 60),
        "MPH-4": table((s for s in scenes("scene2") if s not in noisy), 120, strategy="MPH-4"),
        "fusion": fusion(bench, some(each for each in noisy if "40x60" in each.name)),
        "ablation": ablation(bench, some(ABLATED), options.seconds or 10),
    }
    if unknown := set(options.tables) - set(tables):
        parser.error(f"unknown tables {sorted(unknown)}; there are {', '.join(tables)}")
    warm_up(bench)
    for name in options.tables or tables:
        show(name, tables[name])


if __name__ == "__main__":
    main()
