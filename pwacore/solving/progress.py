"""Where events go: nowhere, to a user's function, or to a live line on standard error."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from pwacore.runtime.errors import InputError
from pwacore.solving.report import Event

Progress = bool | Callable[[Event], object] | None


@contextmanager
def listener(progress: Progress) -> Iterator[Callable[[Event], object]]:
    """The function to call with each event, for a user's `progress` option."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(f"progress must be True, None or a function, not {progress!r}")
    try:
        if progress is True:
            with _bar() as show:
                yield show
        else:
            yield progress if callable(progress) else lambda event: None
    except SystemError as error:
        # Ctrl-C arrives in this wrapping if it lands while a numba kernel returns its arrays.
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise


@contextmanager
def _bar() -> Iterator[Callable[[Event], None]]:
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    latest: list[tuple[Event, float]] = []

    def render() -> Table | str:
        if not latest:
            return "starting"
        event, arrived = latest[0]
        words = f"objective {event.objective:.6g}"
        if event.bound is not None:
            words += f"  bound {event.bound:.6g}  gap {event.gap:.2%}"
        since, total = monotonic() - arrived, None
        if math.isfinite(event.remaining):
            words += f"  {max(event.remaining - since, 0):.0f} s left"
            total = event.seconds + event.remaining
        line = Table.grid(padding=(0, 1))
        line.add_row(ProgressBar(total, event.seconds + since, width=16), words)
        return line

    def show(event: Event) -> None:
        latest[:] = [(event, monotonic())]

    with Live(get_renderable=render, console=Console(stderr=True), redirect_stdout=False):
        yield show
