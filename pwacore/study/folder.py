"""A study's folder: a record and a fit for each run in `runs/`, and the table `runs.csv`."""

import contextlib
import csv
import dataclasses
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pwacore.io.atomic import atomic_write
from pwacore.io.raster import opened
from pwacore.io.reading import read as read_array
from pwacore.io.saved import load
from pwacore.io.tables import write_csv
from pwacore.results.result import Result
from pwacore.runtime.arrays import Ints
from pwacore.runtime.errors import InputError, warn
from pwacore.runtime.work.locks import claim
from pwacore.study.plan import File
from pwacore.study.records import ADDED_COLUMNS, FORMAT_VERSION, Record, Run


def read(folder: File) -> list[Run]:
    """The rows of `runs.csv` in a study's `folder`, with their types and their text as given.

    Parameters
    ----------
    folder : path

    Examples
    --------
    >>> plan = pwacore.study.Study({"step": [[0, 0, 9], [0, 0, 9]]}, strategies="heuristic")
    >>> pwacore.study.run(plan, "steps") == read("steps")
    True
    """
    return [record.run for record in Folder(folder).listed()]


class Folder:
    """Every file is written whole, and a run's record last: what has a record is done."""

    def __init__(self, path: File) -> None:
        self.path = Path(path)
        self.table, self.page = self.path / "runs.csv", self.path / "report.html"
        self._runs = self.path / "runs"
        self._pending = self._runs / "pending.csv"
        self._warned = False

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Create the folder if need be, and keep other processes from writing to it."""
        for file in (self.table, self.page):
            if file.exists() and not self._runs.is_dir():
                raise InputError(f"{file} would be overwritten, but it is not part of a study")
        with claim(self._runs / ".lock", f"another study is running in {self.path}"):
            for draft in self._runs.glob(".*.part"):  # of a process that was killed
                draft.unlink()
            yield

    def record(self, run_id: str) -> Record | None:
        """`None` if there is none, or it is damaged."""
        file = self._runs / f"{run_id}.json"
        try:
            stored = json.loads(file.read_bytes())
            if (version := stored["run"]["format_version"]) <= FORMAT_VERSION:
                trace = tuple((when, upper, lower) for when, upper, lower in stored["trace"])
                return Record(
                    Run(**stored["run"], **stored.get("added", {})), trace, stored["rounding"]
                )
        except (FileNotFoundError, NotADirectoryError, ValueError, TypeError, KeyError):
            return None
        raise InputError(f"{file} has format version {version}, from a newer pwacore: upgrade")

    def done(self, run_id: str, retry: bool) -> Record | None:
        """The record of a run that need not be done again."""
        record = self.record(run_id)
        if record is None or record.run.status == "lost":
            return None
        return None if retry and record.run.objective is None else record

    def fit(self, run_id: str) -> Result | None:
        """`None` if there is none, or it is damaged."""
        try:
            result: Result = load(self._runs / f"{run_id}.npz")
        except InputError:
            return None
        return result

    def truth(self, run_id: str) -> Ints | None:
        """`None` if there are no true labels, or they are damaged."""
        try:
            return read_array(self._runs / f"{run_id}.truth.npz").astype(np.int32)
        except InputError:
            return None

    def store(self, record: Record, result: Result | None, truth: Ints | None) -> None:
        if result is not None:
            result.save(self._runs / f"{record.run.run_id}.npz")
            if truth is not None:
                with atomic_write(self._runs / f"{record.run.run_id}.truth.npz") as stream:
                    np.savez_compressed(stream, truth=truth)
        stored = dataclasses.asdict(record)
        del stored["siblings"]
        if (log := stored.pop("log")) is not None:
            with atomic_write(self._runs / f"{record.run.run_id}.log") as stream:
                stream.write(log.encode())
        stored["added"] = {name: stored["run"].pop(name) for name in ADDED_COLUMNS}
        with atomic_write(self._runs / f"{record.run.run_id}.json") as stream:
            stream.write(json.dumps(stored, default=np.generic.item).encode())

    def write_table(self, records: Iterable[Record]) -> None:
        header = [field.name for field in dataclasses.fields(Run)]
        rows = [[getattr(record.run, name) for name in header] for record in records]
        try:
            write_csv(self.table, header, rows)
            self._pending.unlink(missing_ok=True)
        except PermissionError:  # on Windows, a spreadsheet locks the file that it shows
            write_csv(self._pending, header, rows)
            if not self._warned:
                self._warned = True
                warn(
                    f"{self.table} cannot be replaced, perhaps because it is open in another "
                    "program. No run is lost: once it is closed, the next run or report updates it"
                )

    def update_table(self) -> None:
        """Put in place the table that had to wait, if there is one and the old one is free."""
        with contextlib.suppress(OSError):
            self._pending.replace(self.table)

    def listed(self) -> list[Record]:
        """The records of the rows of the table."""
        table = self._pending if self._pending.exists() else self.table
        with opened(table) as file, file.open(encoding="utf-8-sig", newline="") as stream:
            try:
                ids = [row["run_id"] for row in csv.DictReader(stream)]
            except (KeyError, ValueError, csv.Error):
                raise InputError("it is not the table of a study") from None
            records = [self.record(run_id) if str(run_id).isalpha() else None for run_id in ids]
            if None in records:
                raise InputError(
                    f"the record of run {ids[records.index(None)]} in {self._runs} is missing or "
                    "damaged; start the study again to redo it"
                )
        return [record for record in records if record is not None]
