"""Ids that stay as they were released, and rankings that say only what the runs show."""

import dataclasses
import json
from dataclasses import replace

import pytest

from pwacore import Strategy, study
from pwacore.solving import strategy as strategies
from pwacore.study.comparison import comparisons
from pwacore.study.jobs import expand
from pwacore.study.records import Record
from pwacore.study.tables import markdown

NO_BOUND = {"local_search": (), "line_bound": False, "knots": False, "fixing": False}
# As pwacore 0.1.0 gave them. A new switch must keep its default in the strategies of that time.
RELEASED_IDS = {
    "jlajegeciclnbnjbdhhl": Strategy(),
    "bbilbaneofhkopkghejp": "heuristic",
    "fkkpmgepliaodhikiofk": "MPH-4&8",
    "ohfdmhfhjopgjehdldmp": Strategy(fixing=False),
    "dkiandlnnmpjiigjelnk": Strategy(line_bound=False),
    "ggnofbmfkmidnpeldkff": Strategy(milp=False),
    "gcgjdeoniahokccabjcp": Strategy(**NO_BOUND),
    "ehkngbddmmahdjmppcmg": Strategy(**NO_BOUND, triple_rows=False, heuristics="fusion"),
    "mjibmhakiopmkpeeeehi": replace(Strategy.named("MPH-4"), triple_rows=True),
    "pkamaleeoklkiajadfjl": replace(Strategy.named("MP"), line_bound=True),
    "hpnpbmibfdioopieeffh": replace(Strategy.named("heuristic"), local_search="annealing"),
}


def row_of(strategy):
    return expand([study.Study({"a": [[0, 0, 5], [0, 1, 5]]}, strategies=strategy)])[0].row


def record(problem, strategy, backend, seconds, calls, **columns):
    names = {"input": problem, "problem_id": problem, "backend": backend}
    ending = {"status": "optimal", "objective": 1.0, "bound": 1.0, "gap": 0.0, "seconds": seconds}
    return Record(replace(row_of(strategy), **names, **ending, solver_calls=calls, **columns))


def test_a_new_name_changes_no_id(monkeypatch):
    monkeypatch.setitem(strategies.STRATEGIES, "newer", Strategy(fixing=False))
    assert [row_of(strategy).run_id for strategy in RELEASED_IDS.values()] == list(RELEASED_IDS)


def test_annealing_alone_keeps_its_id_and_can_be_compared_with_the_default():
    alone = Strategy(local_search="annealing")
    assert row_of(alone).run_id == row_of("exact").run_id
    assert len(expand([study.Study({"a": [0, 1]}, strategies=["exact", alone])])) == len(
        {alone, Strategy()}
    )


def test_every_switch_makes_another_run():
    switches = [field.name for field in dataclasses.fields(Strategy) if field.type is bool]
    for base in map(Strategy.named, strategies.STRATEGIES):
        flipped = [replace(base, **{name: not getattr(base, name)}) for name in switches]
        assert len({row_of(each).run_id for each in [base, *flipped]}) == 1 + len(switches) > 5


@pytest.mark.parametrize("counted", [True, False])
def test_backends_are_ranked_only_where_they_were_called(counted):
    """Records of 0.1.0 have no count, but a status if the solver was called."""
    never, once = (0, 1) if counted else (None, None)
    unused, used = comparisons(
        [
            record("easy", "exact", "scip", 9.0, never),
            record("easy", "exact", "gurobi", 1.0, never),
            record("hard", "exact", "scip", 2.0, once, solver_status="optimal"),
            record("hard", "exact", "gurobi", 3.0, once, solver_status="optimal"),
        ]
    )
    assert unused.solvers == ["exact, solver not called"]
    assert "backends are not ranked" in markdown(unused)
    ranks = [(each.solver, each.rank) for each in used.standings()]
    assert ranks == [("exact on scip", 1), ("exact on gurobi", 2)]
    assert "not called" not in markdown(used)


def test_strategies_are_still_ranked_against_each_other():
    runs = [
        record("a", strategy, backend, seconds, calls)
        for strategy, calls, times in [("exact", 0, (1.0, 1.1)), ("milp", 1, (3.0, 2.0))]
        for backend, seconds in zip(("scip", "cbc"), times, strict=True)
    ]
    ranks = {each.solver: each.rank for each in comparisons(runs)[0].standings()}
    assert ranks == {"exact, solver not called": 1, "milp on cbc": 2, "milp on scip": 3}
    assert "exact on scip: the solver was not called on 1 of 1" in markdown(*comparisons(runs[::2]))


@pytest.mark.slow
def test_real_runs_say_what_the_solver_did(fakes, tmp_path):
    plan = study.Study({"a": fakes.STEP}, penalties=0.5, strategies=["exact", "milp"])
    exact, milp = study.run(plan, tmp_path)
    assert (exact.solver_calls, exact.solver_seconds) == (0, 0)
    assert milp.solver_calls >= 1
    assert 0 < milp.solver_seconds <= milp.seconds
    assert study.read(tmp_path) == [exact, milp]
    assert "the solver was not called" in (tmp_path / "report.html").read_text(encoding="utf-8")
    stored = json.loads((tmp_path / f"runs/{milp.run_id}.json").read_text())
    assert "solver_calls" not in stored["run"]  # 0.1.0 would take the record for damaged
