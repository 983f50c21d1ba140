"""No kernel is ever stale, and no state of the cache is an error."""

import importlib
import os
import sys
import warnings

import pytest
from numba.core import config

from pwacore import PwaWarning
from pwacore.runtime.compiling import cache

INNER = """
from typing import NamedTuple
from pwacore.runtime.jit import kernel

FACTOR = 2
OFFSET = 0

class Pair(NamedTuple):
    first: int
    second: int

def plain(): return 1

@kernel
def scale(x, by=1):
    return FACTOR * x * by
"""
OUTER = """
import inner_kernels
from inner_kernels import scale
from pwacore.runtime.jit import kernel

@kernel
def outer(pair):
    return scale(pair.first) + inner_kernels.OFFSET
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Import two modules of kernels afresh, as a new process would."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_noted", set())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def start(inner=INNER, folder="checkout"):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "inner_kernels.py").write_text(inner)
        (tmp_path / folder / "outer_kernels.py").write_text(OUTER)
        monkeypatch.syspath_prepend(tmp_path / folder)
        for name in ("inner_kernels", "outer_kernels"):
            sys.modules.pop(name, None)
        return importlib.import_module("outer_kernels")

    return start


def call(module):
    """The value, and whether it had to be compiled."""
    value = module.outer(module.inner_kernels.Pair(3, 5))
    return value, bool(module.outer.stats.cache_misses)


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("FACTOR * x", "FACTOR + x", 5),
        ("FACTOR = 2", "FACTOR = 4", 12),
        ("OFFSET = 0", "OFFSET = 1", 7),
        ("by=1", "by=2", 12),
        ("first: int\n    second: int", "second: int\n    first: int", 10),
    ],
)
@pytest.mark.slow
def test_a_change_in_another_file_reaches_the_caller(start, old, new, value):
    assert call(start()) == (6, True)
    assert call(start(INNER.replace(old, new))) == (value, True)


def test_other_changes_and_other_checkouts_compile_nothing(start):
    call(start())
    assert call(start("\n\n" + INNER.replace("return 1", "return 2"), "other")) == (6, False)


def test_an_upgrade_under_a_running_process_does_not_poison_the_cache(start, tmp_path):
    running, upgraded = start(), INNER.replace("FACTOR = 2", "FACTOR = 4")
    (tmp_path / "checkout/inner_kernels.py").write_text(upgraded)
    assert call(running) == (6, True)
    assert call(start(upgraded)) == (12, True)


def test_what_numba_cached_for_the_first_release_is_not_read(start):
    released = INNER.replace("@kernel", "@__import__('numba').njit(cache=True)")
    assert start(released).scale(3) == 6
    assert call(start(INNER.replace("FACTOR = 2", "FACTOR = 4"))) == (12, True)


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:999] + b"?!" + b[1001:]]
)
@pytest.mark.slow
def test_a_damaged_cache_is_mended_with_one_note(start, tmp_path, damage):
    call(start())
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    with pytest.warns(PwaWarning, match="damaged") as notes:
        assert call(start()) == (6, True)
    assert len(notes) == 1
    assert call(start()) == (6, False)


def test_an_unwritable_cache_costs_one_note(start, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    with pytest.warns(PwaWarning, match="cannot be kept.*NUMBA_CACHE_DIR") as notes:
        assert call(start()) == (6, True)
    assert len(notes) == 1


def test_a_read_only_installation_is_read_and_the_rest_goes_to_the_user(
    start, tmp_path, monkeypatch
):
    installed, user, write = tmp_path / "installed", tmp_path / "user", cache._write
    monkeypatch.setattr(cache, "folders", lambda: [installed, user])
    call(start())

    def refuse(path, payload):
        if path.parent == installed:
            raise PermissionError(13, "Permission denied")
        write(path, payload)

    monkeypatch.setattr(cache, "_write", refuse)
    with warnings.catch_warnings(action="error"):
        assert call(start()) == (6, False)
        assert start().scale(1.5) == 3
    assert len(list(user.iterdir())) == 1


def test_a_kernel_whose_changes_could_go_unnoticed_is_not_kept(start, tmp_path):
    helper = "from numba.extending import register_jitable\n@register_jitable\ndef plain()"
    with pytest.warns(PwaWarning, match="cannot be cached: it uses <function plain"):
        call(start(INNER.replace("def plain()", helper).replace("* by", "* plain()")))
    assert list(tmp_path.rglob("*.nbc")) == []


def test_old_versions_are_removed(start, tmp_path):
    call(start())
    old = set(tmp_path.rglob("*.nbc"))
    for path in old:
        os.utime(path, (0, 0))
    call(start(INNER.replace("FACTOR = 2", "FACTOR = 4")))
    assert len(old) == 2
    assert not old & set(tmp_path.rglob("*.nbc"))


def test_an_inner_kernel_may_recurse_allocate_and_raise(start):
    body = """if x > 100:
        raise ValueError("too large")
    return 0 if x == 0 else int(np.ones(x).sum()) + scale(x - 1)"""
    inner = "import numpy as np" + INNER.replace("return FACTOR * x * by", body)
    inner = inner.replace(", by=1", "")
    for compiles in (True, False):
        module = start(inner)
        assert call(module) == (6, compiles)
        with pytest.raises(ValueError, match="too large"):
            module.outer(module.inner_kernels.Pair(101, 0))
