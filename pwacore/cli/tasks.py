"""What a command does with each file: read it, prepare the call to the library, and report."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pwacore.cli.progress import LiveLine
from pwacore.cli.summary import summarise
from pwacore.io.raster import Raster
from pwacore.runtime.arrays import Floats


@dataclass(frozen=True)
class Prepared:
    solve: Callable[..., Any]
    """Takes `progress`, and returns the result."""
    notes: list[str]
    describe: Callable[[Any], dict[str, Any]]
    """The fields of `--json` for a result."""
    write: Callable[[Any, Path], Iterator[Path]]
    """Writes a result's files under a stem, and yields the path of each as it is done."""


@dataclass(frozen=True)
class Streamed:
    """Work that writes as it goes, and never holds a whole result."""

    run: Callable[[Path | None, LiveLine | None], dict[str, Any]]
    """Takes the stem of the outputs and the live line, and returns the fields of `--json`."""
    notes: list[str]


@dataclass(frozen=True)
class Task(ABC):
    arguments: dict[str, Any]
    """For the library."""
    key: str | None
    nodata: float | None
    scale: float | None
    decimal: str | None

    @property
    def in_order(self) -> bool:
        """Whether each file needs the one before it, in this process."""
        return False

    @abstractmethod
    def prepare(self, path: Path, threads: int) -> Prepared | Streamed:
        """Read `path`. This may run in another process."""

    def summarise(self, record: dict[str, Any]) -> str:
        """A few lines for people."""
        return summarise(record["file"], record)

    def values(self, raster: Raster) -> Floats:
        if raster.is_scaled:
            action = "applied" if self.scale is None else "--scale replaces"
            raster.notes.append(f"{action} what the file declares: {raster.scaling()}")
        return raster.physical(self.nodata, self.scale)
