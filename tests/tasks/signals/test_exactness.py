"""Each way of asking, against answers that are worked out plainly."""

import functools
import itertools

import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, milp

import pwacore
from pwacore import InputError, fit_signal
from pwacore.tasks.signals import counted, penalised
from pwacore.tasks.signals.chain import Chain


class Case:
    """A signal by its definition."""

    def __init__(self, x, y, weights, min_size):
        self.options = {"x": x, "weights": weights, "min_size": min_size, "channel_axis": 1}
        self.given, self.min_size = y, min_size
        rows = [i for i in np.argsort(x, kind="stable") if np.isfinite(y[i]).all() and weights[i]]
        self.rows, self.x, self.y, self.weights = rows, x[rows], y[rows], weights[rows]
        self.error, self.distance = functools.cache(self._error), functools.cache(self._distance)

    def fit(self, **way):
        return fit_signal(self.given, **self.options, **way)

    def _error(self, lo, hi):
        """Some best line passes through two samples, or is level through one."""
        x, y = self.x[lo:hi], self.y[lo:hi]
        run = x - x[:, None]
        slopes = (y - y[:, None]) / np.where(run == 0, np.inf, run)[..., None]
        lines = y[:, None, None] + slopes[:, :, None] * run[:, None, :, None]
        return (np.abs(lines - y) * self.weights[lo:hi, None]).sum(axis=2).min(axis=(0, 1)).sum()

    def _distance(self, lo, hi):
        design, ones = np.c_[np.ones(hi - lo), self.x[lo:hi]], np.ones((2 * (hi - lo), 1))
        rows = np.c_[np.r_[design, -design], -ones]
        return max(
            linprog([0, 0, 1], rows, np.r_[y, -y], bounds=(None, None)).fun for y in self.y[lo:hi].T
        )

    def partitions(self):
        cuts = [t for t in range(1, len(self.x)) if self.x[t] > self.x[t - 1]]
        for count in range(len(cuts) + 1):
            for chosen in itertools.combinations(cuts, count):
                ends = (0, *chosen, len(self.x))
                if min(np.diff(ends)) >= self.min_size:
                    yield list(itertools.pairwise(ends))

    def cost(self, partition):
        return sum(itertools.starmap(self.error, partition))

    def check(self, result, least):
        """Assert that `result` is feasible and proved to cost `least`; return its residuals."""
        labels, fitted = result.labels[self.rows], result.fitted[self.rows]
        assert (result.labels >= 0).sum() == len(self.rows)
        assert set(np.diff(labels)) <= {0, 1}
        assert not np.diff(labels)[np.diff(self.x) == 0].any()
        assert np.bincount(labels).min() >= self.min_size
        assert len(result.breakpoints) == labels[-1] == result.n_segments - 1
        intercepts, slopes = result.planes[labels, 0], result.planes[labels, 1]
        assert fitted == pytest.approx(intercepts + slopes * self.x[:, None], abs=1e-9)
        assert (result.status, result.gap) == ("optimal", 0)
        assert result.bound <= result.objective
        assert [result.objective, result.bound] == pytest.approx([least] * 2, abs=1e-8)
        return np.abs(fitted - self.y)


def random_case(seed, size):
    """Often with ties, repeated x, holes, weights, two channels or a least size."""
    rng = np.random.default_rng(seed)
    x = rng.permutation(size) if rng.random() < 0.5 else rng.integers(0, size + 2, size)
    shape = (size, rng.choice([1, 1, 2]))
    y = rng.integers(0, 4, shape) * 1.0 if rng.random() < 0.6 else rng.normal(size=shape)
    y[1:][rng.random(size - 1) < 0.1] = np.nan
    weights = np.r_[1, rng.choice([0, 0.5, 1, 1, 1, 3] if rng.random() < 0.4 else [1], size - 1)]
    count = int((np.isfinite(y).all(axis=1) & (weights > 0)).sum())
    return Case(x * rng.choice([1, 0.1]), y, weights, min(rng.choice([1, 1, 2, 3]), count))


cases = st.builds(random_case, st.integers(0, 10**9), st.sampled_from([1, 2, 3, 5, 7, 8, 9, 10]))


@settings(max_examples=150)
@given(cases, st.sampled_from([0, 0.1, 0.5, 1, 2.5]))
@pytest.mark.slow
def test_a_penalty_gives_what_enumeration_gives(case, penalty):
    least = min(case.cost(p) + penalty * (len(p) - 1) for p in case.partitions())
    result = case.fit(penalty=penalty)
    error = case.check(result, least).sum(axis=1) @ case.weights
    assert error + penalty * len(result.breakpoints) == pytest.approx(least, abs=1e-8)


@settings(max_examples=100)
@given(cases)
@pytest.mark.slow
def test_every_number_of_segments_gives_what_enumeration_gives(case):
    count = 0
    for count, partitions in itertools.groupby(case.partitions(), len):
        least, result = min(map(case.cost, partitions)), case.fit(n_segments=count)
        assert result.n_segments == count
        assert case.check(result, least).sum(axis=1) @ case.weights == pytest.approx(
            least, abs=1e-8
        )
    with pytest.raises(InputError, match=f"at most {count}"):
        case.fit(n_segments=count + 1)


@settings(max_examples=80)
@given(cases, st.sampled_from([0, 0.25, 0.5, 1, 1.5]))
@pytest.mark.slow
def test_a_largest_error_gives_what_enumeration_gives(case, limit):
    fitting = (p for p in case.partitions() if all(case.distance(*s) <= limit + 1e-9 for s in p))
    if (fewest := next(fitting, None)) is None:
        with pytest.raises(InputError, match="max_error"):
            case.fit(max_error=limit)
        return
    result = case.fit(max_error=limit)
    assert case.check(result, len(fewest)).max() <= limit + 1e-12
    table = result.segments()
    runs = itertools.pairwise(np.r_[0, np.cumsum(table["size"])])
    assert table["max_error"] == pytest.approx([case.distance(*run) for run in runs], abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_longer_signals_match_a_programme_without_pruning(seed, monkeypatch):
    for module in (counted, penalised):  # drafts and their bounds take part too
        monkeypatch.setattr(module, "WORTH_A_DRAFT", 0)
    monkeypatch.setattr("pwacore.tasks.signals.draft._WINDOW", 7)
    case = random_case(seed, 40)
    size, cuts = len(case.x), np.r_[True, np.diff(case.x) > 0, True]
    cost = np.full((size + 1, size + 1), np.inf)
    for lo, hi in itertools.combinations(np.flatnonzero(cuts), 2):
        cost[lo, hi] = case.error(lo, hi) if hi - lo >= case.min_size else np.inf
    best, errors = cost[0], []
    while best[-1] < np.inf:
        errors.append(best[-1])
        case.check(case.fit(n_segments=len(errors)), best[-1])
        best = (best[:, None] + cost).min(axis=0)
    for penalty in (0.3, 1, 4):
        case.check(case.fit(penalty=penalty), min(errors + penalty * np.arange(len(errors))))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_long_segments_match_a_programme_that_fits_every_run(seed):
    """Only segments of over 64 samples take the kernels' short cuts."""
    rng, size, min_size = np.random.default_rng(seed), 240, [1, 1, 9, 70][seed % 4]
    x = np.sort(rng.integers(0, size, size)) if seed % 3 else np.arange(size)
    noise = rng.integers(0, 3, size) if seed % 2 else rng.standard_t(2, size)
    y, weights = np.abs(x - 130) / 20 + noise, rng.choice([0.5, 1, 2], size)
    chain = Chain.build(x * 1.0, y[:, None], weights, min_size)
    lo, hi = np.triu_indices(size + 1, min_size)
    cost = np.full((size + 1, size + 1), np.inf)
    cost[lo, hi] = chain.errors(lo, hi) * chain.unit
    cost[~chain.can_cut] = np.inf
    whole = oracles.regression(np.c_[np.ones(size), x], y, weights, weights)
    assert cost[0, size] == pytest.approx(whole)
    best, errors = cost[0], []
    while best[-1] < np.inf:
        errors.append(best[-1])
        best = (best[:, None] + cost).min(axis=0)
    fit = functools.partial(fit_signal, y, x, weights=weights, min_size=min_size)
    for count, error in enumerate(errors[:6], 1):
        assert fit(n_segments=count).objective == pytest.approx(error, rel=1e-10)
    for penalty in (3, 10, 30):
        least = min(errors + penalty * np.arange(len(errors)))
        assert fit(penalty=penalty).objective == pytest.approx(least, rel=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_a_penalty_gives_what_the_milp_gives(seed):
    rng = np.random.default_rng(seed)
    y = rng.integers(0, 4, 14) if seed % 2 else rng.normal(size=14)
    weights = rng.choice([0.5, 1, 2], 14)
    paper = pwacore.fit(y, weights=weights, penalty=0.8, backend="scip", strategy="MP", gap=0)
    assert paper.stats.solver_status is not None
    result = fit_signal(y, weights=weights, penalty=0.8)
    assert result.objective == pytest.approx(paper.objective, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_penalty_gives_what_a_milp_gives_with_repeated_x_and_holes(seed):
    case = random_case(seed, 16)
    case.options["min_size"] = case.min_size = 1
    at, column = np.unique(case.x, return_inverse=True)
    size, channels = case.y.shape
    # Per channel a value at each x and an error for each sample; then a cut between each two x.
    pick, errors = np.eye(len(at))[column], np.eye(size)
    bends = np.diff(np.diff(np.eye(len(at)), axis=0) / np.diff(at)[:, None], axis=0)
    cuts = 1e4 * (np.eye(len(at) - 2, len(at) - 1) + np.eye(len(at) - 2, len(at) - 1, 1))
    none = np.zeros((len(bends), size))
    block = np.block([[pick, errors], [-pick, errors], [bends, none], [-bends, none]])
    shared = np.vstack([np.zeros((2 * size, len(at) - 1)), cuts, cuts])
    rows = np.c_[np.kron(np.eye(channels), block), np.tile(shared, (channels, 1))]
    least = np.concatenate([np.r_[y, -y, np.zeros(2 * len(bends))] for y in case.y.T])
    costs = np.r_[np.tile(np.r_[0 * at, case.weights], channels), np.full(len(at) - 1, 0.8)]
    binary = np.arange(len(costs)) > len(costs) - len(at)
    bounds = np.where(binary, 0, -np.inf), np.where(binary, 1, np.inf)
    solved = milp(
        costs,
        constraints=(rows, least, np.inf),
        integrality=binary,
        bounds=bounds,
        options={"mip_rel_gap": 0},
    )
    assert case.fit(penalty=0.8).objective == pytest.approx(solved.fun, abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_breakpoints_ignore_units_and_offsets_also_with_ties(seed):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.integers(0, 150, 60)) if seed % 2 else np.arange(60)
    y = np.abs(x % 30 - 15) + [rng.integers(0, 3, 60), rng.normal(size=60), 0][seed % 3]
    for way in ({}, {"penalty": 2}, {"n_segments": 5}, {"n_segments": 13}, {"max_error": 2}):
        expected = fit_signal(y, x, **way).breakpoints.tolist()
        for scale, shift, new_x in (
            (0.1, 0.7, 0.3 * x - 2),
            (-1e-30, 0, 1e40 * x),
            (7e20, 0, x + 1_700_000_000_000_000_000),
            (1 / 3, 1e6, x + 1.7e9),
        ):
            scaled = {k: v if k == "n_segments" else v * abs(scale) for k, v in way.items()}
            result = fit_signal(scale * y + shift, new_x, **scaled)
            assert result.breakpoints.tolist() == expected, (way, scale)
            assert result.status == "optimal"


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_a_search_in_cells_matches_one_over_all_positions(seed, monkeypatch):
    rng, size = np.random.default_rng(seed), 900
    x = np.sort(rng.integers(0, size, size)) if seed % 3 == 0 else np.arange(size)
    noise = [rng.normal(size=size), rng.integers(0, 3, size), rng.standard_t(2, size)][seed % 3]
    y = np.abs(x - 330) / 40 + rng.uniform(0, 6) * (x > 610) + noise
    options = {"min_size": [1, 1, 1, 280][seed % 4], "degree": int(seed % 5 > 0)}
    ways = {"penalty": rng.uniform(10, 40)}, {"n_segments": 3}
    expected = [fit_signal(y, x, **options, **way) for way in ways]
    monkeypatch.setattr(penalised, "WORTH_A_DRAFT", 0)
    monkeypatch.setattr(penalised, "_MOST_VISITED", 0.99)
    for way, plain in zip(ways, expected, strict=True):
        result = fit_signal(y, x, **options, **way)
        assert (result.status, result.objective) == ("optimal", pytest.approx(plain.objective))
        assert result.breakpoints.tolist() == plain.breakpoints.tolist()
