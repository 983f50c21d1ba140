"""Saying how far a run has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from pwacore.runtime.errors import InputError

Report = Callable[[str, int, int], object]
"""Takes the name of a stage, how many of its pieces are done, and their number."""
Progress = bool | Report | None


class Counter:
    def __init__(self, report: Report, stage: str, total: int) -> None:
        self._report, self._stage, self._total, self._done = report, stage, total, 0
        report(stage, 0, total)

    def advance(self) -> None:
        self._done += 1
        self._report(self._stage, self._done, self._total)


@contextmanager
def listener(progress: Progress) -> Iterator[Report]:
    if callable(progress):
        yield progress
    elif progress is True:
        from rich.console import Console
        from rich.progress import Progress as Bars

        with Bars(console=Console(stderr=True), redirect_stdout=False) as bars:
            bar_of = cache(bars.add_task)
            yield lambda stage, done, total: bars.update(bar_of(stage), completed=done, total=total)
    elif progress is None or progress is False:
        yield lambda stage, done, total: None
    else:
        raise InputError(f"progress must be True, False or a function, not {progress!r}")
