"""`fit_signal` beside ruptures and pwlf: speed, long signals, recovery and real series.

    python benchmarks/signals.py [--data FOLDER] [speed] [long] [recovery] [tcpd]

The peers come with the `bench` extra. FOLDER holds `data/tcpd_*.json`, from the Turing Change Point
Dataset of van den Burg and Williams (2020).
"""

import argparse
import itertools
import json
import math
import multiprocessing
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from printing import show

from pwacore import fit_signal

NOISE = 0.1


def signal(size, segments, seed=0, *, jumps=True, spikes=False):
    """Sloped segments of uneven length, and their breaks. They jump by about 2, or only bend."""
    rng, typical = np.random.default_rng(seed), size / segments
    breaks = (typical * (np.arange(1, segments) + rng.uniform(-0.3, 0.3, segments - 1))).astype(int)
    lengths = np.diff([0, *breaks, size])
    rises = rng.uniform(-2, 2, segments) if jumps else rng.uniform(1, 3, segments)
    steps = np.repeat(rises * (-1) ** np.arange(segments) / typical, lengths)
    steps[breaks] += jumps * rng.choice([-1, 1], segments - 1) * rng.uniform(1.5, 2.5, segments - 1)
    y = np.cumsum(steps) + rng.normal(0, NOISE, size)
    if spikes:
        hit = rng.choice(size, size // 100, replace=False)
        y[hit] += rng.choice([-1, 1], len(hit)) * rng.uniform(3, 8, len(hit))
    return y, breaks


def with_holes(y, seed):
    holes = np.random.default_rng([seed, 1]).choice(len(y), len(y) // 50, replace=False)
    return np.where(np.isin(np.arange(len(y)), holes), np.nan, y)


def ours(y, **options):
    return fit_signal(y, **options).breakpoints


def pelt(y, penalty, jump, model="linear"):
    import ruptures

    x = np.flatnonzero(np.isfinite(y))
    table = np.c_[y[x], x, np.ones(len(x))] if model == "linear" else y[x]
    return x[ruptures.Pelt(model=model, jump=jump).fit(table).predict(pen=penalty)[:-1]]


def continuous(y, segments, search):
    import pwlf

    model = pwlf.PiecewiseLinFit(np.arange(len(y)), y, seed=0)
    return getattr(model, search)(segments)[1:-1].round()


def timed(function, *arguments):
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def matches(truth, found, margin):
    """How many true breaks have a found one of their own within `margin`."""
    left = set(found)
    for true in sorted(truth):
        if near := [at for at in left if abs(at - true) <= margin]:
            left.remove(min(near, key=lambda at: (abs(at - true), at)))
    return len(set(found)) - len(left)


def f1(annotations, found, margin=5):
    """TCPD's score: precision against all annotators together, recall averaged over them."""
    marks, found = [{0, *one} for one in annotations.values()], {0, *found}
    precision = matches(set().union(*marks), found, margin) / len(found)
    recall = np.mean([matches(one, found, margin) / len(one) for one in marks])
    return 2 * precision * recall / (precision + recall)


def table(title, header, rows):
    show(title, itertools.chain([header], rows))


def speed(options):
    def rows():
        (y, breaks), (spiky, _) = signal(2000, 8), signal(2000, 8, spikes=True)
        reference = None
        for name, method, repeats in (
            ("`fit_signal`", ours, 9),
            ("`fit_signal(n_segments=8)`", partial(ours, n_segments=8), 9),
            ("ruptures `Pelt`, `jump=1`", partial(pelt, penalty=0.3, jump=1), 1),
            ("ruptures `Pelt`, `jump=5`", partial(pelt, penalty=0.3, jump=5), 3),
        ):
            with_spikes = len(method(spiky))  # also loads the code
            runs = [timed(method, y) for _ in range(repeats)]
            found, seconds = runs[0][0], np.median([run[1] for run in runs])
            reference = reference or seconds
            hits = f"{matches(breaks, found, 1)} of {len(found)}"
            yield name, f"{seconds:.3f}", f"{seconds / reference:.1f}", hits, with_spikes
        limit = options.pwlf_limit
        for search in ("fitfast", "fit"):
            name = f"pwlf `{search}(8)`"
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                pool.apply(continuous, (y[:20], 2, search))
                try:
                    found, seconds = pool.apply_async(timed, (continuous, y, 8, search)).get(limit)
                    hits = f"{matches(breaks, found, 1)} of {len(found)}"
                    yield name, f"{seconds:.1f}", f"{seconds / reference:.0f}", hits, "not run"
                except multiprocessing.TimeoutError:
                    yield name, f"> {limit:g}", f"> {limit / reference:.0f}", "stopped", "not run"

    header = "method", "seconds", "× ours", "breaks within 1 sample", "breaks with 1% spikes"
    table("2,000 samples, 7 breaks", header, rows())


def long(options):
    def rows():
        jumps, flat = signal(100_000, 100)[0], np.random.default_rng(0).normal(size=100_000)
        for name, y, way in (
            ("100 segments, jumps", jumps, {}),
            ("100 segments, bends", signal(100_000, 100, jumps=False)[0], {}),
            ("100 segments, jumps", jumps, {"n_segments": 100}),
            ("100 segments, jumps", jumps, {"max_error": 5 * NOISE}),
            ("no change", flat, {"time_limit": 3}),
        ):
            result, seconds = timed(partial(fit_signal, **way), y)
            asked = ", ".join(f"`{key}={value}`" for key, value in way.items()) or "defaults"
            yield (
                name,
                asked,
                f"{seconds:.2f}",
                result.n_segments,
                result.status,
                f"{result.gap:.2%}",
            )

    def memory():
        for size in (10_000, 100_000):
            y = signal(size, size // 1000)[0]
            tracemalloc.start()  # sees the kernels' arrays too
            fit_signal(y)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            yield f"{size:,}", f"{peak / 1e6:.1f}", round(peak / size)

    table("100,000 samples", ("signal", "options", "seconds", "segments", "status", "gap"), rows())
    table("Memory", ("samples", "peak MB", "bytes per sample"), memory())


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
    def bic_lines(y):
        """A break adds three parameters. The noise is measured robustly, as ours is."""
        deviation = np.nanmedian(np.abs(np.diff(y, 2))) / 0.6745 / math.sqrt(6)
        return pelt(y / deviation, 3 * math.log(len(y)), 1)

    def bic_levels(y):
        """The common recipe: standardise, then two parameters per break."""
        return pelt(y / np.nanstd(y), 2 * math.log(len(y)), 1, "l2")

    methods = {
        "`fit_signal`": ours,
        "ruptures, lines, BIC": bic_lines,
        "ruptures, levels, BIC": bic_levels,
        "no breaks": lambda y: [],
    }

    def rows(folder):
        scores = []
        for name, marks in json.loads((folder / "tcpd_annotations.json").read_text()).items():
            series = json.loads((folder / f"tcpd_{name}.json").read_text())["series"]
            found = [method(np.array(series[0]["raw"], float)) for method in methods.values()]
            scores.append([f1(marks, breaks) for breaks in found])
            yield name, *(f"{s:.3f} ({len(b)})" for s, b in zip(scores[-1], found, strict=True))
        yield "mean", *(f"{score:.3f}" for score in np.mean(scores, axis=0))

    if options.data is None:
        print("\nThe TCPD series were skipped: they need --data.")
    else:
        table("TCPD: F1 at margin 5 (breaks)", ("series", *methods), rows(options.data / "data"))


def main():
    parts = {part.__name__: part for part in (speed, long, recovery, tcpd)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--data", type=Path, help="the folder that holds data/tcpd_*.json")
    parser.add_argument("--pwlf-limit", type=float, default=30, help="seconds to wait for pwlf")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    for way in ({}, {"n_segments": 3}, {"max_error": 1}):  # compile
        fit_signal(signal(100, 2)[0], **way)
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
