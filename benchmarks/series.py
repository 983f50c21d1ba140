"""Signals for the benchmarks, and the scores of the Turing Change Point Dataset."""

import itertools

import numpy as np
from scipy.signal import lfilter

NOISE = 0.1
T = np.arange(1000)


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


def correlated(rng, share):
    return lfilter([(1 - share**2) ** 0.5], [1, -share], rng.normal(size=1200))[200:]


def seasonal(rng, height, period):
    return height * np.sin(2 * np.pi * (T / period + rng.random())) + rng.normal(size=1000)


# By name: how to draw one, and its number of breaks.
KINDS = {
    "AR(0.7)": (lambda rng: correlated(rng, 0.7), 0),
    "AR(0.9)": (lambda rng: correlated(rng, 0.9), 0),
    "held for 4 rows": (lambda rng: np.repeat(rng.normal(size=250), 4), 0),
    "held for 20 rows": (lambda rng: np.repeat(rng.normal(size=50), 20), 0),
    "interpolated from every 5th row": (lambda rng: np.interp(T, T[::5], rng.normal(size=200)), 0),
    "a season of 3 σ and 24 rows": (lambda rng: seasonal(rng, 3, 24), 0),
    "a season of 10 σ and 100 rows": (lambda rng: seasonal(rng, 10, 100), 0),
    "tenfold in the last third": (lambda rng: rng.normal(0, np.where(T > 666, 10, 1)), 0),
    "coin flips": (lambda rng: rng.integers(0, 2, 1000), 0),
    "`round(20.05 + 0.03 noise, 1)`": (lambda rng: rng.normal(20.05, 0.03, 1000).round(1), 0),
    "a random walk": (lambda rng: rng.normal(size=1000).cumsum(), 0),
    "450 zeros, then 50 Poisson counts": (lambda rng: rng.poisson(200 * (T[:500] >= 450)), 1),
    "four steps of 5 σ in AR(0.7)": (lambda rng: 5 * (T // 200 % 2) + correlated(rng, 0.7), 4),
    "a step of 10 σ on a steep trend": (lambda rng: rng.normal(T + 10 * (T >= 500)), 1),
}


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


def covering(annotations, found, size):
    """Each marked segment's best overlap with a found one, by length; averaged over annotators."""
    ours, scores = list(itertools.pairwise([0, *found, size])), []
    for marks in annotations.values():
        overlaps = (
            (b - a) * max((min(b, d) - max(a, c)) / (max(b, d) - min(a, c)) for c, d in ours)
            for a, b in itertools.pairwise(sorted({0, *marks, size}))
        )
        scores.append(sum(overlaps) / size)
    return np.mean(scores)
