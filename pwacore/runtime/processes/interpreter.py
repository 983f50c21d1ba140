"""The Python that our child processes run.

In an application that embeds Python, such as QGIS, `sys.executable` is the application.
"""

import multiprocessing
import os
import shutil
import sys
from collections.abc import Iterator
from multiprocessing.context import SpawnContext
from pathlib import Path

from pwacore.runtime.errors import BackendUnavailable

_SETTING = "PWACORE_PYTHON"


def find_python() -> str:
    """An interpreter of this version that can import what this process can."""
    if chosen := os.environ.get(_SETTING):
        if found := shutil.which(chosen):
            return found
        raise BackendUnavailable(f"{_SETTING} is {chosen!r}, which is not a program")
    if not getattr(sys, "frozen", False):
        if "python" in Path(sys.executable or "").name.lower():
            return sys.executable
        for candidate in _candidates():
            if os.path.isfile(candidate) and os.access(candidate, os.X_OK):
                return str(candidate)
    raise BackendUnavailable(
        f"a process of its own needs Python, but this program is {sys.executable!r}: set "
        f"{_SETTING} to an interpreter of version {_version()} that can import pwacore"
    )


def spawn_context() -> SpawnContext:
    """For a process pool whose workers are Python, and not copies of a host application."""
    context = multiprocessing.get_context("spawn")
    # `multiprocessing` has its own way with a frozen program.
    if not getattr(sys, "frozen", False) and (python := find_python()) != sys.executable:
        context.set_executable(python)
    return context


def _version() -> str:
    return f"{sys.version_info.major}.{sys.version_info.minor}"


def _candidates() -> Iterator[Path]:
    versioned = f"python{_version()}"
    for prefix in (sys.prefix, sys.exec_prefix, sys.base_prefix):
        for name in ("python.exe", "Scripts/python.exe", f"bin/{versioned}", "bin/python3"):
            yield Path(prefix, name)
    # Elsewhere, only the name shows that the version is ours.
    if sys.executable:
        yield Path(sys.executable).with_name(versioned)
        yield Path(sys.executable).with_name("bin") / versioned
    if on_path := shutil.which(versioned):
        yield Path(on_path)
