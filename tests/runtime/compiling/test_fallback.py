"""If numba changes a private part, kernels still run; and files need no numba at all."""

import subprocess
import sys

import numpy as np
import pytest

import pwacore
from pwacore.runtime.compiling import internals

KERNELS = """
import warnings, numpy as np
with warnings.catch_warnings(record=True, action="always") as notes:
    from pwacore.graph.lattice import Lattice
    from pwacore.runtime.jit import bare_vector_kernel

    print(Lattice(np.ones(4, bool), ((1,),)).connect(np.array([7, 7, 2, 7], np.int32)))
    print(bare_vector_kernel(lambda x: x[0] + x[1])(np.ones(2)))
print(*(note.message for note in notes), sep="\\n")
"""


def output(script, folder):
    return subprocess.check_output([sys.executable, "-c", script], cwd=folder, text=True)


def test_this_numba_is_as_we_know_it():
    assert internals.changed() is None


@pytest.mark.parametrize("name", internals.RELIED_ON)
def test_any_part_that_changes_is_noticed(name, monkeypatch):
    module, _, path = name.partition(":")
    found = internals.pkgutil.resolve_name

    def resolve(asked):
        if asked != name:
            return found(asked)
        if internals.RELIED_ON[name] is None:
            raise AttributeError(f"{module} has no {path}")
        return lambda a, b, c, d: None

    monkeypatch.setattr(internals.pkgutil, "resolve_name", resolve)
    assert internals.changed.__wrapped__() == name


@pytest.mark.parametrize(
    "damage",
    [
        "import numba.core.caching as c; del c.CompileResultCacheImpl",
        "import numba, sys; sys.modules['numba.misc.appdirs'] = None",
    ],
)
@pytest.mark.slow
def test_kernels_fall_back_to_stock_numba_with_one_warning(damage, tmp_path):
    labels, total, *notes = output(damage + KERNELS, tmp_path).splitlines()
    assert (labels, total) == ("[0 0 1 2]", "2.0")
    assert len(notes) == 1
    assert "has changed numba." in notes[0]


def test_files_are_read_and_loaded_without_numba(tmp_path):
    depth = pwacore.datasets.room(shape=(30, 40))[0]
    np.save(tmp_path / "depth.npy", depth)
    (tmp_path / "table.csv").write_text("1,2\n3,4\n")
    pwacore.fit_depth(depth, strategy="heuristic").save(tmp_path / "a.npz")
    pwacore.fit_signal(depth[0]).save(tmp_path / "b.npz")
    pwacore.find_surfaces(depth).save(tmp_path / "c.npz")
    script = """import sys; sys.modules["numba"] = None; import pwacore
print(pwacore.read("depth.npy").shape, pwacore.read("table.csv").shape)
print(*(pwacore.load(f"{name}.npz").labels.shape for name in "abc"))"""
    assert output(script, tmp_path) == "(30, 40) (2, 2)\n(30, 40) (40,) (30, 40)\n"
