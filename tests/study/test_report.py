"""The arithmetic of comparisons, by hand, and the page."""

import dataclasses
import itertools
import math
from html.parser import HTMLParser

import numpy as np
import pytest

import pwacore
from pwacore import study
from pwacore.study.charts import gaps_at
from pwacore.study.comparison import comparisons, contradictions
from pwacore.study.jobs import expand
from pwacore.study.records import Record
from pwacore.study.scores import adjusted_rand_index, distance_from_planes

BLANK = expand([study.Study({"a": [0, 1]}, time_limits=15)])[0].row


def record(problem, strategy, seconds=15.0, gap=0.0, **columns):
    columns = {
        "status": "feasible" if gap else "optimal",
        "objective": 10.0,
        "bound": 10 * (1 - gap),
        "nodes": 0,
        **columns,
    }
    names = {"input": problem, "problem_id": problem, "strategy": strategy}
    return Record(dataclasses.replace(BLANK, **names, seconds=seconds, gap=gap, **columns))


def failure(problem, strategy, status):
    row = dataclasses.replace(BLANK, input=problem, problem_id=problem, strategy=strategy)
    return Record(dataclasses.replace(row, status=status))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data + "\n"

    def values(self, attribute):
        return [found[attribute] for _, found in self.tags if attribute in found]


def test_standings_and_profile():
    (comparison,) = comparisons(
        [
            record("p", "A", 3.0),
            record("p", "B", 1.0, nodes=300),
            failure("p", "C", "crashed"),
            record("q", "A", gap=0.2),
            record("q", "B", gap=0.2),
            record("q", "C", gap=0.5, objective=16.0),
        ]
    )
    a, b, c = comparison.standings()
    assert [(s.rank, s.proved, s.failed) for s in (a, b, c)] == [
        (1.75, 1, 0),
        (1.25, 1, 0),
        (3, 0, 1),
    ]
    assert [s.seconds for s in (a, b, c)] == pytest.approx([7, math.sqrt(32) - 1, 15])
    assert (a.nodes, b.nodes, c.nodes) == (0, pytest.approx(100), None)
    assert [s.gap for s in (a, b, c)] == [0.1, 0.1, 0.75]
    assert comparison.time_ratios().tolist() == [[3, 1, math.inf], [math.inf] * 3]


def test_excess_over_the_best_objective():
    (comparison,) = comparisons([record("p", "A"), record("p", "B", gap=0.5, objective=12.0)])
    assert [s.excess for s in comparison.standings()] == pytest.approx([0, 0.2])


def test_the_median_repeat_stands_for_all():
    repeats = [record("p", "A", gap=0.1), record("p", "A", 2.0), record("p", "A", 9.0)]
    (comparison,) = comparisons(repeats)
    assert comparison.cells[0][0].run == repeats[2].run
    assert comparison.standings()[0].spread == pytest.approx((2.0, 15.0))


def test_solvers_are_compared_only_where_all_of_them_ran():
    records = [record(*pair) for pair in ("pA", "pB", "qA", "rA", "rB")]
    found = comparisons([*records, failure("p", "C", "refused"), failure("s", "C", "refused")])
    assert [(len(each.cells), each.solvers) for each in found] == [
        (2, ["A on scip", "B on scip"]),
        (1, ["A on scip"]),
    ]
    limits = comparisons([record("p", "A", time_limit=limit) for limit in (1.0, 2.0)])
    assert limits[0].solvers == ["A on scip, 1 s", "A on scip, 2 s"]


def test_contradictions_need_the_same_problem_and_more_than_rounding():
    best, wrong = record("p", "A"), record("p", "B", objective=10.1, bound=10.001)
    innocent = [
        record("p", "C", objective=10.1, bound=10.000001),
        record("p", "D", objective=20.0, bound=20.0, penalty_used="2.0"),
        record("q", "A", objective=1e-15, bound=1e-15),
        dataclasses.replace(record("q", "B", objective=0.0, bound=0.0), rounding=1e-13),
        failure("p", "E", "hung"),
    ]
    assert contradictions([wrong, best, *innocent]) == [(wrong.run, best.run)]


def test_the_gap_at_a_time():
    traced = Record(BLANK, ((1, 10, None), (2, 10, 5), (3, 8, 8)))
    assert gaps_at(traced, np.array([0.5, 1.5, 2, 9])).tolist() == [1, 1, 0.5, 0]


def test_the_adjusted_rand_index_against_all_pairs():
    for seed in range(10):
        first, second = np.random.default_rng(seed).integers(-1, 3, (2, 4, 5))
        known = [(a, b) for a, b in zip(first.flat, second.flat, strict=True) if min(a, b) >= 0]
        same = np.array([np.equal(p, q) for p, q in itertools.combinations(known, 2)])
        chance = same.mean(axis=0).prod()
        expected = (same.all(axis=1).mean() - chance) / (same.mean() - chance)
        assert adjusted_rand_index(first, second) == pytest.approx(expected)
    assert adjusted_rand_index(np.zeros(4, int), np.ones(4, int)) == 1


def test_a_twist_is_off_every_plane():
    twist = np.outer([-1.0, 0, 1], [-1, 0, 1])
    options = {"penalty": 100, "planar": False, "strategy": "heuristic"}
    assert distance_from_planes(pwacore.fit(twist, **options)) == pytest.approx(1)
    assert distance_from_planes(pwacore.fit(np.indices((3, 3)).sum(0) / 7, **options)) == 0


def test_the_page_is_self_contained_and_names_stay_text(fakes, tmp_path):
    name = '<script>x</script>"><img src=y>&amp;$\\frac$ 深度'
    inputs = [
        study.Input(name, fakes.STEP, truth=fakes.STEP),
        study.Input("signal\udcff", [0, 1, np.nan, 3, 9, 9]),
        study.Input("volume", np.ones((2, 3, 2, 2)), channel_axis=0),
    ]
    executor = fakes.Inline(
        lambda row: {"agreement": 0.6, "bound": 0.1} if row.input == name else {}
    )
    study.run(study.Study(inputs, penalties=[0.5, 9]), tmp_path / "<i>", executor=executor)
    page = Page(tmp_path / "<i>/report.html")
    assert f"{name}, penalty 0.5" in page.text
    assert "Study <i>" in page.text
    assert "No bound passes" in page.text
    assert "script" not in dict(page.tags)
    assert page.values("href") == []
    assert all(source.startswith("data:image/") for source in page.values("src"))
    counts = {"true regions": 2, "regions": 4, "input and fit": 2, "gap against time": 2}
    counts["Agreement against the penalty"] = 1
    assert {caption: page.values("alt").count(caption) for caption in counts} == counts


def test_the_page_flags_a_false_bound_and_lists_failures(fakes, tmp_path):
    columns = {
        "cbc": {"objective": 2.0, "bound": 2.0, "gap": 0.0, "status": "optimal"},
        "highs": {"objective": None, "seconds": None, "status": "crashed", "message": "<hr>"},
    }
    plan = study.Study({"a": fakes.STEP}, penalties=0.5, backends=["scip", "cbc", "highs"])
    study.run(plan, tmp_path, executor=fakes.Inline(lambda row: columns.get(row.backend, {})))
    page = Page(tmp_path / "report.html")
    assert page.values("role") == ["alert"]
    assert "exact on cbc claims the bound 2, but" in page.text
    assert "exact on scip found the objective 1.5" in page.text
    assert "No bound passes" not in page.text
    assert "crashed\n<hr>" in page.text
