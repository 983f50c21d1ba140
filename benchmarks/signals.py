"""`fit_signal` beside ruptures-rs, pwlf and published scores.

    python benchmarks/signals.py [--data FOLDER] [PART ...]

The peers come with the `bench` extra. FOLDER holds `series/`: `NAME.json` and `annotations.json`
from the Turing Change Point Dataset of van den Burg and Williams (2020), and `published.csv` with
the scores of TCPDBench. Times are CPU seconds, with those of the solvers' processes.
"""

import argparse
import csv
import itertools
import json
import math
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from printing import show
from series import KINDS, NOISE, covering, f1, matches, signal, with_holes

from pwacore import available_backends, fit_signal


def ours(y, **options):
    return fit_signal(y, **options).breakpoints


def pelt(y):
    """Exact, for squared error, with Schwarz's penalty for the true noise.

    With x from 0 to n it is ill-conditioned: twenty times slower, and it misses breaks.
    """
    import ruptures_rs

    size, search = len(y), ruptures_rs.Pelt(model="linear", jump=1)
    search.fit(np.c_[y, np.linspace(-0.5, 0.5, size), np.ones(size)])
    return search.predict(pen=3 * NOISE**2 * math.log(size))[:-1]


def timed(function, *arguments, repeats=1, clock=time.process_time):
    seconds = []
    for _ in range(repeats):
        began = clock()
        value = function(*arguments)
        seconds.append(clock() - began)
    return value, float(np.median(seconds))


def with_workers():
    """CPU seconds of this process and its children, whether they have ended or not."""
    own = psutil.Process()
    return sum(sum(one.cpu_times()[:4]) for one in (own, *own.children(recursive=True)))


def table(title, header, rows):
    show(title, itertools.chain([header], rows))


def speed(options):
    def rows():
        for size, length in (2000, 250), (100_000, 100), (100_000, 1000), (1_000_000, 1000):
            y, breaks = signal(size, size // length)
            repeats = 9 if size < 10_000 else 3 if length == 100 else 1
            fit = partial(ours, time_limit=math.inf)
            runs = [timed(method, y, repeats=repeats) for method in (fit, pelt)]
            hits = (f"{matches(breaks, found, 1)} of {len(found)}" for found, _ in runs)
            (_, own), (_, peer) = runs
            yield f"{size:,}", length, f"{own:.3f}", f"{peer:.3f}", f"{peer / own:.1f}", *hits

    header = "samples", "segment", "`fit_signal`", "ruptures-rs", "ratio", "our hits", "its hits"
    table("Seconds, and breaks within 1 sample of a true one", header, rows())


def long(options):
    def rows():
        jumps, bends = signal(100_000, 100)[0], signal(100_000, 100, jumps=False)[0]
        for name, y, way in (
            ("100 segments, jumps", jumps, {"n_segments": 100}),
            ("100 segments, jumps", jumps, {"max_error": 5 * NOISE}),
            ("100 segments, bends", bends, {}),
            ("100 segments, bends", bends, {"continuous": True}),
            ("no change", np.random.default_rng(0).normal(size=100_000), {}),
            (
                "1,000 segments, bends",
                signal(10**6, 1000, jumps=False)[0],
                {"max_error": 5 * NOISE, "continuous": True},
            ),
            (
                "1,000 segments, bends",
                signal(10**6, 1000, jumps=False)[0],
                {"max_error": NOISE, "continuous": True},
            ),
        ):
            result, seconds = timed(partial(fit_signal, time_limit=math.inf, **way), y)
            asked = ", ".join(f"`{key}={value}`" for key, value in way.items()) or "defaults"
            yield (
                f"{len(y):,}",
                name,
                asked,
                f"{seconds:.2f}",
                result.n_segments,
                f"{result.gap:.2%}",
            )

    table("Long signals", ("samples", "signal", "options", "seconds", "segments", "gap"), rows())
    y = signal(100_000, 100)[0]
    tracemalloc.start()  # sees the kernels' arrays too
    fit_signal(y)
    print(
        f"\nAllocations peak at {tracemalloc.get_traced_memory()[1] / len(y):.0f} bytes per sample."
    )
    tracemalloc.stop()


def continuous(options):
    import pwlf

    def rows():
        for seed in range(options.seeds):
            (y, breaks), x = signal(2000, 8, seed, jumps=False), np.arange(2000)
            own, seconds = timed(partial(fit_signal, n_segments=8, continuous=True), y, repeats=3)
            model = pwlf.PiecewiseLinFit(x, y, seed=0)
            knots, slow = timed(model.fit, 8)
            errors = (f"{error:.2f}" for error in (own.error, np.abs(model.predict(x) - y).sum()))
            off = (f"{np.abs(at[1:-1] - breaks + 1).mean():.2f}" for at in (own.knots[0], knots))
            yield (
                seed,
                f"{seconds:.2f}",
                f"{slow:.1f}",
                round(slow / seconds),
                *errors,
                *off,
                f"{own.gap:.2%}",
            )

    header = "seed", "seconds", "pwlf", "ratio", "error", "pwlf", "knots off by", "pwlf", "our gap"
    table("2,000 samples with 7 knots, beside pwlf's `fit(8)`", header, rows())


def proofs(options):
    noise = np.random.default_rng(0).normal(size=(2, 50))
    inputs = {
        "bends": signal(50, 4, jumps=False)[0],
        "a noisy sine": np.sin(np.arange(50) / 8) + 0.3 * noise[0],
        "pure noise": noise[1],
    }

    def cell(y, backend):
        fit = partial(fit_signal, n_segments=4, continuous=True, backend=backend, time_limit=90)
        fit(inputs["bends"])  # starts the solver's process
        result, seconds = timed(fit, y, clock=with_workers)
        return f"{seconds:.1f}" if result.status == "optimal" else f"gap {result.gap:.1%}"

    backends = [name for name, installed in available_backends().items() if installed]
    rows = ((name, *(cell(y, backend) for backend in backends)) for name, y in inputs.items())
    table("Seconds to prove 50 samples in 4 joined segments", ("signal", *backends), rows)


def noise(options):
    def right(draw, count):
        return sum(
            len(ours(draw(np.random.default_rng(seed)))) == count for seed in range(100, 120)
        )

    rows = ((name, count, right(draw, count)) for name, (draw, count) in KINDS.items())
    table("The default penalty", ("signal", "breaks", "right in 20 draws"), rows)


def intervals(options):
    def row(name, size, shape, **way):
        rng, x, found = np.random.default_rng(1), np.arange(size), []
        for at in rng.uniform(0.35 * size, 0.65 * size, 500):
            result = fit_signal(rng.normal(shape(x - at)), n_segments=2, **way)
            found.append(result.intervals()[0] - at)
        return (
            name,
            size,
            f"{np.mean(np.prod(found, axis=1) <= 0):.1%}",
            f"{np.median(np.diff(found)):.1f}",
        )

    def rows():
        for height in (1, 2, 3, 5):
            yield row(f"a jump of {height} σ", 200, lambda run, height=height: height * (run > 0))
        yield row("a jump of 1 σ, `degree=0`", 200, lambda run: run > 0, degree=0)
        for turn in (0.05, 0.5):
            yield row(
                f"a bend of {turn} σ per sample", 200, lambda run, turn=turn: turn * run.clip(0)
            )
        yield row(
            "a bend of 0.1 σ, `continuous=True`",
            320,
            lambda run: 0.1 * run.clip(0),
            continuous=True,
        )

    table("95% intervals in 500 signals", ("break", "samples", "held", "median width"), rows())


def recovery(options):
    seeds = range(20)

    def counted(size, segments, **kind):
        found = [ours(signal(size, segments, seed, **kind)[0]) for seed in seeds]
        return f"{sum(len(breaks) == segments - 1 for breaks in found)} of {len(seeds)}"

    kinds = {}, {"jumps": False}, {"spikes": True}
    table(
        "Signals in which the default penalty finds the true number of breaks",
        ("samples", "segments", "jumps", "bends", "jumps and 1% spikes"),
        (
            (size, segments, *(counted(size, segments, **kind) for kind in kinds))
            for size, segments in ((500, 5), (2000, 8), (2000, 40))
        ),
    )
    worst = []
    for seed in seeds:
        y, breaks = signal(2000, 8, seed, spikes=True)
        worst.append(np.abs(ours(with_holes(y, seed), n_segments=8, min_size=20) - breaks).max())
    table(
        "1% spikes and 2% missing, `n_segments=8, min_size=20`",
        ("signals", "with every break within 2 samples", "largest distance"),
        [(len(seeds), sum(distance <= 2 for distance in worst), max(worst))],
    )


def tcpd(options):
    def rows(folder):
        marks, common = json.loads((folder / "annotations.json").read_text()), []
        for row in csv.DictReader((folder / "published.csv").read_text().splitlines()):
            name = row["series"]
            series = json.loads((folder / f"{name}.json").read_text())["series"]
            y = np.array([channel["raw"] for channel in series], float).T
            found = ours((y - np.nanmean(y, axis=0)) / np.nanstd(y, axis=0), channel_axis=1)
            scores = [f1(marks[name], found), covering(marks[name], found, len(y))]
            scores += [
                float(row[f"{score}_{peer}"] or "nan")
                for peer in peers
                for score in ("f1", "cover")
            ]
            common += [scores] * bool(np.isfinite(scores).all())
            yield f"`{name}`", len(found), *pairs(scores)
        yield f"mean of the {len(common)} that all ran on", "", *pairs(np.mean(common, axis=0))

    def pairs(scores):
        return (
            "" if math.isnan(a) else f"{a:.3f}, {b:.3f}" for a, b in np.reshape(scores, (-1, 2))
        )

    peers = "binseg", "bocpd", "pelt", "amoc", "zero"
    if options.data is None:
        print("\nThe TCPD series were skipped: they need --data.")
    else:
        header = "series", "breaks", "`fit_signal`", *peers
        table("TCPD: F1 and covering", header, rows(options.data / "series"))


def shapes(options):
    def rows():
        t = np.arange(480)
        for step in (3, 0):
            clean = 5 * np.sin(2 * np.pi * t / 24) + step * (t >= 250)
            fits = [fit_signal(np.random.default_rng(k).normal(clean, 0.5)) for k in range(20)]
            near = [np.abs(fit.breakpoints - 250) <= 3 for fit in fits]
            right = sum(len(each) == bool(step) and each.all() for each in near)
            yield f"a step of {2 * step} σ under a daily cycle", f"right in {right} of 20"
        x = np.linspace(0, 100, 2001)
        band = fit_signal(x**2 + 1, x, max_error=0.01 * (x**2 + 1), continuous=True)
        yield "x² + 1 within 1%", f"{band.n_segments} segments"
        y = np.random.default_rng(0).normal(np.sqrt(x[:2000]), 0.1)
        seconds = []
        for shape in (None, "increasing") * 2:
            began = time.perf_counter()
            fit_signal(y, n_segments=8, continuous=True, shape=shape)
            seconds.append(time.perf_counter() - began)
        yield "a rising fit, over a free one", f"{seconds[3] / seconds[2]:.1f} times as long"

    table("Seasons and shapes", ("case", "outcome"), rows())


def main():
    parts = (speed, long, continuous, proofs, noise, intervals, recovery, tcpd, shapes)
    parts = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--data", type=Path, help="the folder that holds series/")
    parser.add_argument("--seeds", type=int, default=4, help="how many signals pwlf gets")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    for way, joined in itertools.product(({}, {"n_segments": 3}, {"max_error": 1}), (False, True)):
        fit_signal(signal(400, 2)[0], continuous=joined, **way)  # compile
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
