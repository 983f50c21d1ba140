"""A folder of finished pieces of work, from which a run that was killed goes on."""

import hashlib
import pickle
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.runtime.source import source_digest
from pwacore.runtime.work.locks import claim
from pwacore.runtime.work.workers import Call, Workers

Arrays = Mapping[str, NDArray[Any]]

# Pieces, and the drafts of outputs that `io.atomic` is told to keep here.
_OURS = re.compile(r"[0-9a-f]{32}\.npz|\.[0-9a-f]{16}\.part.*")


def fingerprint(*inputs: Any) -> str:
    """A name for a result, from our code and all its inputs. So a stale one is never taken up."""
    digest = hashlib.sha256(source_digest().encode())
    pickler = pickle.Pickler(SimpleNamespace(write=digest.update), 4)
    pickler.fast = True  # else equal inputs differ by which of their parts are one object
    pickler.dump(inputs)
    return digest.hexdigest()[:32]


class Store:
    """Sets of arrays by their fingerprints. One that was cut short fails its checksum."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def has(self, name: str) -> bool:
        try:
            with zipfile.ZipFile(self._path(name)) as archive:
                return archive.testzip() is None
        except (OSError, zipfile.BadZipFile):
            return False

    def put(self, name: str, arrays: Arrays) -> None:
        try:
            with self._path(name).open("wb") as stream:
                np.savez(stream, **dict[str, Any](arrays))
        except BaseException:
            self._path(name).unlink(missing_ok=True)
            raise

    def get(self, name: str, *keys: str) -> list[NDArray[Any]]:
        with np.load(self._path(name)) as arrays:
            return [arrays[key] for key in keys]

    def complete(
        self,
        workers: Workers,
        calls: Iterable[tuple[str, Callable[[], Call]]],
        advance: Callable[[], object],
    ) -> int:
        """Have a result under each name, and return how many were there already.

        With a name comes a function that prepares its call, in case that is needed.
        """
        resumed = 0

        def lacking() -> Iterator[tuple[str, Call]]:
            nonlocal resumed
            for name, prepare in calls:
                if self.has(name):
                    resumed += 1
                    advance()
                else:
                    yield name, prepare()

        advice = "; what was finished is kept, so start the same fit again"
        with closing(workers.results(lacking(), advice=advice)) as results:
            for name, arrays in results:
                self.put(name, arrays)
                advance()
        return resumed

    def clear(self, pattern: str = "*") -> None:
        for path in self.folder.glob(pattern):
            if _OURS.fullmatch(path.name):
                path.unlink()

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.npz"


@contextmanager
def open_store(stem: Path | None) -> Iterator[Store]:
    """The store `STEM.unfinished`, for this run alone. It is removed if the block succeeds."""
    with ExitStack() as stack:
        folder = Path(f"{stem}.unfinished" if stem else stack.enter_context(TemporaryDirectory()))
        store, claimed = Store(folder), False
        try:
            with claim(folder / "lock", f"another fit is working in {folder}"):
                claimed = True
                store.clear(".*")  # the drafts of a run that was killed
                yield store
                store.clear()
        finally:
            if claimed and not any(folder.glob("*.npz")):
                with suppress(OSError):  # someone else's files stay
                    (folder / "lock").unlink()
                    folder.rmdir()
