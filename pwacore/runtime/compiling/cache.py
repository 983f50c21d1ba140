"""Machine code on disk, in files that are named after all that the code depends on.

A file is therefore never out of date: after a change it is merely not asked for. Any number of
processes, versions and checkouts may share a folder.
"""

import contextlib
import hashlib
import os
import pickle
import secrets
import tempfile
import time
from pathlib import Path
from typing import Any

from numba import config
from numba.core import serialize, sigutils
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.misc.appdirs import AppDirs

from pwacore.runtime.compiling.fingerprint import describe_kernel, describe_type, digest, toolchain
from pwacore.runtime.errors import warn

_CHECKSUM_BYTES = hashlib.sha256().digest_size
# A younger file may belong to another checkout that shares the folder.
_KEEP_SUPERSEDED_SECONDS = 7 * 24 * 3600
_noted: set[str] = set()


def folders() -> list[Path]:
    """Where kernels are looked for. They are written to the first folder that allows it."""
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR, "pwacore")]
    return [
        Path(__file__).parents[2] / "__pycache__" / "kernels",
        Path(AppDirs(appname="numba", appauthor=False).user_cache_dir, "pwacore"),
    ]


def writable_folder() -> Path | None:
    """Where new kernels will go."""
    for folder in folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class KernelCache(NullCache):  # type: ignore[misc]
    """Takes the place of numba's cache, which notices changes to a kernel's own file alone."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._name = f"{kernel.py_func.__module__}.{kernel.py_func.__name__}".removeprefix(
            "pwacore."
        )

    def holds(self, signature: Any) -> bool:
        """Whether there is a sound file for these types."""
        for path in self._paths(signature):
            with contextlib.suppress(OSError):
                if _read(path):
                    return True
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for path in self._paths(signature):
            try:
                if payload := _read(path):
                    return CompileResultCacheImpl.rebuild(None, context, pickle.loads(payload))
            except OSError:
                continue
            except Exception as error:
                _note("damaged", f"{path} cannot be loaded ({error!r}); compiling again")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            if compiled.library.has_dynamic_globals:
                raise ValueError("it holds an address in memory")
            name = self._file_name(signature)
            payload = serialize.dumps(CompileResultCacheImpl.reduce(None, compiled))
        except Exception as error:
            _note(self._name, f"the kernel {self._name} cannot be cached: {error}")
            return
        for folder in folders():
            try:
                _write(folder / name, payload)
            except OSError as error:
                cause = f"{folder}: {error.strerror}"
            else:
                _remove_superseded(folder / name)
                return
        _note(
            "unwritable",
            f"compiled kernels cannot be kept ({cause}), so every run compiles them again; "
            "set NUMBA_CACHE_DIR to a folder that can be written",
        )

    def _paths(self, signature: Any) -> list[Path]:
        try:
            name = self._file_name(signature)
        except Exception:
            return []  # `save_overload` says why
        return [folder / name for folder in folders()]

    def _file_name(self, signature: Any) -> str:
        kernel = self._kernel
        arguments, returned = sigutils.normalize_signature(signature)
        kinds = [describe_type(kind) for kind in arguments]
        variant = digest(kinds, returned, toolchain(kernel.targetctx))
        return f"{self._name}-{variant[:12]}-{describe_kernel(kernel)}.nbc"


def _read(path: Path) -> bytes | None:
    """`None`, with a note, if the file is damaged: such machine code would crash, or worse."""
    content = path.read_bytes()
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if checksum == _checksum(path, payload):
        return payload
    _note("damaged", f"the kernel cache in {path.parent} is damaged; compiling again")
    return None


def _write(path: Path, payload: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{secrets.token_hex(8)}.part")
    try:
        draft.write_bytes(_checksum(path, payload) + payload)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _remove_superseded(path: Path) -> None:
    """Delete what earlier versions of the same kernel left, for the same types and toolchain."""
    with contextlib.suppress(OSError):
        for other in path.parent.glob(f"{path.name.rpartition('-')[0]}-*.nbc"):
            if time.time() - other.stat().st_mtime > _KEEP_SUPERSEDED_SECONDS:
                other.unlink()


def _note(topic: str, message: str) -> None:
    """Warn once a process, not once a kernel."""
    if topic not in _noted:
        _noted.add(topic)
        warn(message)
