"""The folder of finished tiles and blocks, from which a fit that was killed goes on."""

import hashlib
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from pwacore.io.atomic import atomic_write
from pwacore.runtime.errors import InputError
from pwacore.runtime.source import source_digest

Arrays = Mapping[str, NDArray[Any]]

_OURS = re.compile(r"[0-9a-f]{32}\.npz|\.[0-9a-f]{16}\.part(\.aux\.xml)?")


def fingerprint(*inputs: Any) -> str:
    """A name for a result, from all that it depends on. So a stale one is never taken up."""
    digest = hashlib.sha256(source_digest().encode())
    for each in inputs:
        digest.update(each.data if isinstance(each, np.ndarray) else repr(each).encode())
    return digest.hexdigest()[:32]


class Store:
    """Sets of arrays by their fingerprints."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def has(self, name: str) -> bool:
        try:
            with zipfile.ZipFile(self._path(name)) as archive:
                return archive.testzip() is None
        except (OSError, zipfile.BadZipFile):
            return False

    def put(self, name: str, arrays: Arrays) -> None:
        with atomic_write(self._path(name)) as stream:
            np.savez(stream, **dict[str, Any](arrays))

    def get(self, name: str, *keys: str) -> list[NDArray[Any]]:
        with np.load(self._path(name)) as arrays:
            return [arrays[key] for key in keys]

    def clear(self, pattern: str = "*") -> None:
        for path in self.folder.glob(pattern):
            if _OURS.fullmatch(path.name):
                path.unlink()

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.npz"


@contextmanager
def claim(folder: Path) -> Iterator[Store]:
    """The store in `folder`, for this run alone. It is removed if the block succeeds."""
    folder.mkdir(parents=True, exist_ok=True)
    store, lock = Store(folder), FileLock(folder / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another fit is working in {folder}") from None
    try:
        store.clear(".*")  # the drafts of a run that was killed
        yield store
        store.clear()
    finally:
        lock.release()
        if not any(folder.glob("*.npz")):
            with suppress(OSError):  # someone else's files stay
                (folder / "lock").unlink(missing_ok=True)
                folder.rmdir()
