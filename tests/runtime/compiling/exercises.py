"""Small calls that reach every kernel, and the catalogue of what they compile.

With `write` it writes the catalogue, from a cold cache. With `check` it prints what the calls use
and the catalogue lacks.

A kernel's first call also builds what every exercise that uses it uses too. So each kind of call
needs an exercise that does no more than that kind does.
"""

import json
import sys
import tempfile
import warnings
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock

import pwacore
from pwacore import datasets, fit, fit_signal
from pwacore.bounds.lines.ascent import Ascent
from pwacore.bounds.lines.fixing import fix_edges
from pwacore.heuristics.annealing.heuristic import Annealing
from pwacore.model.fitting import instance_of
from pwacore.plugins import Budget
from pwacore.runtime.compiling import catalogue, dispatch
from pwacore.runtime.compiling.catalogue import Variant
from pwacore.tasks.signals.path import signal_path

RANDOM = np.random.default_rng(0)
SIGNAL = np.abs(np.arange(300.0) - 120) + RANDOM.normal(size=300)
ROOF = np.abs(np.arange(16.0) - 6) + RANDOM.normal(0, 0.05, (12, 16))
NOISE, VOLUME = RANDOM.random((10, 10)), RANDOM.random((3, 3, 3))
WAVE = np.sin(np.arange(900) / 100) + np.random.default_rng(0).uniform(-0.05, 0.05, 900)
BOWL = np.fromfunction(lambda i, j: 0.02 * (i - 3) ** 2 + 0.015 * i * j + (j > i + 2), (12, 12))
BOWL += np.random.default_rng(0).normal(0, 0.03, BOWL.shape)
POINTS = np.random.default_rng(0).random((120, 2))
HEIGHTS = np.abs(POINTS[:, 0] - 0.4) + np.random.default_rng(1).normal(0, 0.02, 120)
HOUSE = datasets.house("hip")
TINY = NOISE[:3, :4]
EXPANSION = replace(pwacore.Strategy.named("heuristic"), heuristics=["merging", "expansion"])
BOUNDS = pwacore.Strategy(local_search=(), milp=False)

quick = partial(fit, strategy="heuristic")
search = partial(fit, penalty=0.15, time_limit=30)


def problem_of(y):
    return instance_of(pwacore.GridModel(y, penalty=0.15)).problem


def ascend(y=NOISE, kinks=False, fixing=False):
    """A search gets to kinks and to fixing only if its time allows."""
    ascent, budget = Ascent(problem_of(y)), Budget()
    for turn in range(6):
        ascent.advance(budget)
        if kinks and turn == 3:
            ascent.add_kinks()
    if fixing:
        fix_edges(ascent, 1.01 * ascent.bound, budget)


def room():
    return datasets.room(shape=(60, 80))[0]


def anneal():
    problem = problem_of(TINY)
    Annealing(problem).propose(problem.trivial_fit(), Budget(2))


def other_signals():
    for options in ({"degree": 0}, {"degree": 0, "max_error": 3}, {"min_size": 9, "penalty": 3}):
        fit_signal(SIGNAL[:60], weights=1 + WAVE[:60], **options)
    fit_signal(SIGNAL[:60], continuous=True, time_limit=2)
    fit_signal(ROOF, channel_axis=0)
    signal_path(SIGNAL)[1].intervals()


def fit_in_tiles():
    with tempfile.TemporaryDirectory() as folder:
        tifffile.imwrite(path := Path(folder, "roofs.tif"), np.tile(ROOF, (6, 4)))
        pwacore.fit_raster(path, Path(folder, "out"), tile=32, threads=1)


EXERCISES = {
    "heuristic": lambda: quick(ROOF),
    "image": lambda: quick(datasets.motorcycle(step=4)),
    "channels": lambda: quick(VOLUME, channel_axis=-1, weights=1 + VOLUME[0]),
    "volume": lambda: quick(VOLUME),
    "chain": lambda: fit(SIGNAL),
    "line-model": lambda: quick(ROOF, planar=False),
    "bound": ascend,
    "restricted": lambda: ascend(np.tile(ROOF, (6, 5))),
    "fixing": lambda: ascend(fixing=True),
    "kinks": lambda: ascend(kinks=True),
    "kinks-fixing": lambda: ascend(kinks=True, fixing=True),
    "annealing": anneal,
    "exact": lambda: search(NOISE[:7, :7], time_limit=3),
    "king": lambda: search(NOISE, stencil="king", mask=NOISE < 0.9, planar=False, time_limit=2),
    "milp": lambda: search(TINY, strategy="milp"),
    "demo": lambda: search(
        TINY, strategy=replace(pwacore.Strategy.named("milp"), heuristics=["quick-merging"])
    ),
    "variant": lambda: search(TINY, strategy="MPH", planar=False),
    "freedom": lambda: pwacore.degrees_of_freedom(NOISE < 0.9),
    "signal": lambda: fit_signal(SIGNAL),
    "count": lambda: fit_signal(SIGNAL, n_segments=3),
    "max-error": lambda: fit_signal(SIGNAL, max_error=3),
    "surfaces": lambda: pwacore.find_surfaces(room()),
    "joined": lambda: fit_signal(SIGNAL, n_segments=3, continuous=True),
    "joined-band": lambda: fit_signal(WAVE, max_error=0.09, continuous=True),
    "joined-min-size": lambda: fit_signal(WAVE, max_error=0.09, min_size=60, continuous=True),
    "other-signals": other_signals,
    "planes": lambda: search(BOWL, penalty=0.1, strategy=BOUNDS, gap=0.05, time_limit=100),
    "constraints": lambda: quick(ROOF, must_cut=np.stack([ROOF > 8.9] * 2), edge_weights=[1, 2]),
    "depth": lambda: pwacore.fit_depth(room(), strategy="heuristic").surfaces(),
    "raster": fit_in_tiles,
    "expansion": lambda: fit(NOISE, penalty=0.15, strategy=EXPANSION),
    "volume-expansion": lambda: fit(VOLUME, penalty=0.15, strategy=EXPANSION),
    "polygons": lambda: quick(ROOF).polygons(),
    "surface-table": lambda: pwacore.find_surfaces(room()).table(),
    "cloud": lambda: pwacore.find_cloud_surfaces(datasets.lidar_scan(16, 128)),
    "points": lambda: pwacore.fit_points(POINTS, HEIGHTS, strategy="heuristic"),
    "points-proof": lambda: pwacore.fit_points(POINTS, HEIGHTS, strategy="exact", time_limit=5),
    "house": lambda: (
        pwacore.fit_roof(HOUSE.points, HOUSE.footprint, HOUSE.ground)
        .solid()
        .distances(HOUSE.points)
    ),
    "shapes": lambda: fit_signal(SIGNAL, n_segments=3, continuous=True, shape="convex"),
}


def record():
    """Run the exercises, for the names of those that need each variant, and what Python calls."""
    asked_for, stack, called, outer = defaultdict(set), [], set(), set()
    compile_kernel = dispatch.Kernel.compile

    @global_compiler_lock
    def watch(kernel, signature):
        variant = Variant.of(kernel, tuple(signature))
        asked_for[stack[-1]].add(variant)
        if len(stack) == 1:
            outer.add(variant)
            called.add(kernel)
        stack.append(variant)
        try:
            return compile_kernel(kernel, signature)
        finally:
            stack.pop()

    def credit(caller, name):
        for variant in asked_for[caller]:
            if name not in users[variant]:
                users[variant].append(name)
                credit(variant, name)

    dispatch.Kernel.compile = watch
    dispatch.Kernel._build_group = lambda *_: None
    users = defaultdict(list)
    for name, exercise in EXERCISES.items():
        stack[:] = [name]
        exercise()
        credit(name, name)
        while called:  # so that the next exercise has to ask again
            called.pop()._reset_overloads()
    return users, outer


def write(users):
    entries = ([each.name, json.loads(each.arguments), " ".join(users[each])] for each in users)
    catalogue.FILE.write_text("[\n" + ",\n".join(sorted(map(json.dumps, entries))) + "\n]\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pwacore.PwaWarning)
    if sys.argv[1:] == ["write"]:
        with tempfile.TemporaryDirectory() as config.CACHE_DIR:
            write(record()[0])
    else:
        # The types with which kernels call each other may differ with the version of numba.
        for variant in record()[1] - catalogue.variants().keys():
            print(variant.name, variant.arguments)
