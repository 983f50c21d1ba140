"""`pwacore compile` leaves no kernel out, and helpers share the work without being needed."""

import importlib
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer
from numba.core import config
from numba.extending import is_jitted

import pwacore
from pwacore.cli.compile import compile_command
from pwacore.runtime.compiling import cache, catalogue, dispatch, parallel
from pwacore.runtime.compiling.catalogue import Variant
from pwacore.runtime.processes.children import stop_workers

ROOT = Path(__file__).parents[3]
ADVICE = "add a call to exercises.py if none reaches it, and run: make catalogue"
KERNELS = """
from pwacore.runtime.jit import kernel

@kernel
def leaf(x): return x + 1
@kernel
def first(x): return leaf(x) * 2
@kernel
def second(x): return leaf(x) * 3
"""
LEAF, FIRST, SECOND = (
    Variant(f"toy_kernels:{name}", '["int64"]') for name in ("leaf", "first", "second")
)


def all_kernels():
    found = set()
    for folder in ("pwacore", "heuristics", "separation", "backends"):
        for path in (ROOT / folder).rglob("*.py"):
            if "pwacore.runtime.jit" in path.read_text(encoding="utf-8"):
                parts = path.relative_to(ROOT).with_suffix("").parts
                module = importlib.import_module(
                    ".".join(["pwacore", *parts[folder == "pwacore" :]])
                )
                found |= set(filter(is_jitted, vars(module).values()))
    return found


def test_every_kernel_is_listed():
    listed = {variant.kernel().py_func for variant in catalogue.variants()}
    kernels = all_kernels()
    assert len(kernels) > 90
    assert [kernel.__name__ for kernel in kernels if kernel.py_func not in listed] == [], ADVICE


@pytest.mark.slow
def test_every_entry_builds_and_real_calls_need_no_other():
    command = [sys.executable, "-W", "error::UserWarning", "-m", "pwacore", "compile"]
    built = subprocess.run(command, capture_output=True, text=True)
    assert (built.returncode, built.stderr) == (0, ""), ADVICE
    check = [sys.executable, Path(__file__).with_name("exercises.py"), "check"]
    assert subprocess.check_output(check, text=True) == "", ADVICE


def test_types_come_back_as_they_were_written():
    for variant in catalogue.variants():
        assert Variant.of(variant.kernel(), variant.signature()) == variant


def test_a_signal_waits_for_no_kernel_of_images():
    for variant, calls in catalogue.variants().items():
        if "signal" in calls and "tasks.signals" in variant.name:
            assert not any("heuristics" in each.name for each in catalogue.needed_with(variant))


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Three kernels, a catalogue of them with one entry that is out of date, and a cold cache."""
    (tmp_path / "toy_kernels.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "toy_kernels", raising=False)
    listed = dict.fromkeys(
        [FIRST, SECOND, LEAF, Variant("toy_kernels:gone", "[]")], frozenset({"toy"})
    )
    monkeypatch.setattr(catalogue, "variants", lambda: listed)
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(config, "NUMBA_NUM_THREADS", 2)
    monkeypatch.setattr(parallel, "_BYTECODE_PER_WORKER", 1)
    monkeypatch.setattr(dispatch, "_tried", set())
    monkeypatch.setattr(cache, "_noted", set())
    stop_workers()
    yield importlib.import_module("toy_kernels")
    stop_workers()


def test_a_first_call_builds_its_whole_group_outside_the_time_limit(toy, monkeypatch):
    now, seen, build = [0.0], [], parallel.build

    def slowly(*arguments):
        now[0] += 1000
        build(*arguments)
        seen.append(budget.spent)

    monkeypatch.setattr("pwacore.solving.budget.time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(parallel, "build", slowly)
    monkeypatch.setattr("pwacore.solving.budget._CLOCK._paused_for", 0.0)
    budget = pwacore.plugins.Budget()
    assert toy.first(1) == 4
    assert parallel.missing([LEAF, FIRST, SECOND]) == []
    assert seen == [budget.spent] == [0]


@pytest.mark.slow
def test_a_helper_compiles_into_our_cache(toy):
    schedule = parallel._Schedule([FIRST, SECOND, LEAF])
    parallel._Helper().work(schedule)
    assert (toy.first(1), toy.second(1)) == (4, 6)
    assert not toy.first.stats.cache_misses + toy.second.stats.cache_misses


def test_callees_come_first(toy):
    order = []
    parallel._Schedule([FIRST, SECOND, LEAF]).work(order.append)
    assert (order[0], len(order)) == (LEAF, 3)


def test_a_helper_that_cannot_start_costs_nothing(toy, monkeypatch):
    monkeypatch.setenv("PWACORE_PYTHON", "no-such-python")
    assert (toy.first(1), toy.second(1)) == (4, 6)


def test_a_helper_that_dies_at_its_work_holds_nobody_up(toy, tmp_path):
    (tmp_path / "toy_kernels.py").write_text("import os; os._exit(1)")
    schedule = parallel._Schedule([FIRST, SECOND, LEAF])
    parallel._Helper().work(schedule)
    schedule.work(parallel._compile)
    assert parallel.missing([LEAF, FIRST, SECOND]) == []


def test_the_command_fails_if_it_cannot_keep_the_kernels(toy, tmp_path, capsys):
    (tmp_path / "cache").write_text("a file where the folder should be")
    with pytest.raises(typer.Exit):
        compile_command()
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err
