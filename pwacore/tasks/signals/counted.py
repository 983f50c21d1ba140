"""The least error with exactly so many segments.

A partition that is optimal for some penalty is also optimal for its own number of segments, so a
few sweeps mostly settle the matter. Where no penalty gives the number, the best one still gives a
bound that rules out nearly all states of the programme over (segments, position).
"""

from typing import NamedTuple

import numpy as np

from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError
from pwacore.tasks.signals.chain import EPSILON
from pwacore.tasks.signals.draft import WORTH_A_DRAFT, draft, improve
from pwacore.tasks.signals.penalised import sweep_to_optimum
from pwacore.tasks.signals.programme import TieBreaker, run_sweep
from pwacore.tasks.signals.search import SignalSearch

_STRIDE = 3.0
"""The penalty changes by at most this factor at first: a high one makes a sweep slow."""


class _Point(NamedTuple):
    segments: int
    error: float


class _Layer(NamedTuple):
    """The positions at which a given number of segments can end in an optimal partition."""

    ends: Ints
    errors: Floats
    previous: Ints
    """Where the last segment starts, as an index into the layer before."""


def solve_counted(search: SignalSearch, count: int, guess: float) -> None:
    """Find the best partition into `count` segments. `guess` is the first penalty to try."""
    chain = search.chain
    even = chain.split(chain.whole, count)
    if len(even) - 1 < count:
        limits = [f"min_size is {chain.min_size}"] * (chain.min_size > 1)
        limits += ["equal x stay together"] * (not chain.can_cut.all())
        raise InputError(
            f"n_segments is {count}, but {chain.size} samples make at most {len(even) - 1}"
            + (f" when {' and '.join(limits)}" if limits else "")
        )
    search.offer(even)
    if count == 1 or search.objective <= chain.tie:
        search.prove(search.objective if count == 1 else 0.0)
        return
    if chain.size > WORTH_A_DRAFT:
        search.prove(_without_penalties(draft(search, guess, count)[0], guess, count))
        if search.settled:
            return
    search.stage = "line programme"
    penalty = _search_penalty(search, count, guess)
    if penalty is not None:
        _solve_in_layers(search, count, penalty)


def _search_penalty(search: SignalSearch, count: int, penalty: float) -> float | None:
    """Maximise the bound over the penalty by chords. `None` if that ends the search."""
    chain = search.chain
    finest = chain.split(chain.whole, chain.size)
    fine, coarse = _Point(len(finest) - 1, chain.error(finest)), _Point(1, chain.error(chain.whole))
    stride, on_chord = _STRIDE, False
    while True:
        penalised = SignalSearch(chain, search.budget, penalty, search.unit)
        if (ends := sweep_to_optimum(penalised)) is None:
            return None
        found = _Point(len(ends) - 1, chain.error(ends))
        search.prove(_without_penalties(penalised.bound, penalty, count))
        if found.segments > count:
            improve(search, ends, count)
        elif len(split := chain.split(ends, count)) - 1 == count:
            search.offer(split)
            if found.segments == count or found.error <= chain.tie * found.segments:
                return None if search.settled else penalty
        if on_chord and not coarse.segments < found.segments < fine.segments:
            return penalty
        fine, coarse = (found, coarse) if found.segments > count else (fine, found)
        if (aim := _penalty_of_best(search, fine, coarse)) is not None:
            penalty, on_chord = aim, True
            continue
        chord = (coarse.error - fine.error) / (fine.segments - coarse.segments)
        lowest, highest = penalty / stride, penalty * stride
        on_chord = lowest <= chord <= highest or min(chord, penalty) <= chain.tie
        penalty, stride = chord if on_chord else min(max(chord, lowest), highest), stride * 1.5


def _without_penalties(bound: float, penalty: float, count: int) -> float:
    """A bound on the error of `count` segments. Large penalties leave rounding behind."""
    return bound * (1 - 2 * EPSILON * count) - penalty * (count - 1)


def _penalty_of_best(search: SignalSearch, fine: _Point, coarse: _Point) -> float | None:
    """A penalty at which the best known partition beats both points, if there is one.

    What its least useful cut saves is a far better guess than a chord between distant points.
    """
    count = len(search.ends) - 1
    if not coarse.segments < count < fine.segments:
        return None
    lowest = (search.objective - fine.error) / (fine.segments - count)
    highest = (coarse.error - search.objective) / (count - coarse.segments)
    saving = 0.95 * float(search.chain.savings(search.ends).min())
    if not search.chain.tie < lowest < min(saving, 0.99 * highest):
        return None
    return min(saving, (lowest + highest) / 2)


def _solve_in_layers(search: SignalSearch, count: int, penalty: float) -> None:
    """Add one segment at a time, keeping the states that could lead to the best known error."""
    chain, stop, size = search.chain, search.budget.stop, search.chain.size
    cut_cost = chain.cut_costs(penalty)
    mirrored = chain.tracks[:, :, ::-1] * np.array([-1.0, 1, 1, 1])[:, None]
    backward = run_sweep(mirrored, cut_cost[::-1], chain.min_size, stop)
    limit = search.objective + penalty * (count - 1)
    limit += 1e-10 * (search.objective + abs(penalty) * count) + 2 * chain.tie * count
    allowance = (
        limit - backward.best[::-1] - cut_cost
    )  # the most that the samples before t may cost
    slack = limit - backward.best[-1]
    forward = run_sweep(
        chain.tracks, cut_cost, chain.min_size, stop, allowance=allowance, slack=slack
    )
    if min(backward.reached[0], forward.reached[0]) < size:
        return
    useful = np.flatnonzero(forward.oldest < np.arange(size + 1))
    oldest = np.minimum.accumulate(forward.oldest[useful][::-1])[::-1]
    free = np.full(size + 1, np.inf)
    free[useful] = free[0] = 0.0

    layers = [_Layer(np.zeros(1, np.int32), np.zeros(1), np.zeros(1, np.int32))]
    for done in range(count):
        starts, errors, _ = layers[-1]
        lo, hi = starts[0], useful[np.searchsorted(oldest, starts[-1], side="right") - 1]
        source = np.full(hi + 1 - lo, np.inf)
        source[starts - lo] = errors
        window = chain.tracks[:, :, lo:hi]
        out = run_sweep(window, free[lo : hi + 1], chain.min_size, stop, source=source)
        if out.reached[0] < hi - lo:
            return
        kept = 1 + np.flatnonzero(out.best[1:] + penalty * done <= allowance[lo + 1 : hi + 1])
        previous = np.searchsorted(starts, lo + out.last[kept]).astype(np.int32)
        layers.append(_Layer((lo + kept).astype(np.int32), out.best[kept], previous))
    search.offer(_walk_back(layers, TieBreaker(chain, stop)))
    search.prove(layers[-1].errors[-1])


def _walk_back(layers: list[_Layer], ties: TieBreaker) -> Ints:
    k = len(layers[-1].ends) - 1
    ends = [int(layers[-1].ends[k])]
    for layer, before in zip(layers[:0:-1], layers[-2::-1], strict=True):
        floor = np.full(len(before.ends), -np.inf)
        found = int(layer.previous[k])
        k = ties.start(before.ends, before.errors, floor, found, ends[-1], layer.errors[k])
        ends.append(int(before.ends[k]))
    return np.array(ends[::-1], np.int32)
