"""The live line, which appears only on a terminal, and the notice of compilation."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from pwacore.cli.interrupts import CtrlC
from pwacore.cli.terminal import printable, say
from pwacore.solving.report import Event

_SECONDS_BETWEEN_LINES = 10.0


class LiveLine:
    """What is being done. As a `progress` callable it adds objective, bound, gap and time left."""

    def __init__(self, label: str, ctrl_c: CtrlC) -> None:
        self.label = label
        self._ctrl_c = ctrl_c
        self._latest: tuple[Event, float] | None = None
        self._spinner = Spinner("line")

    def __call__(self, event: Event) -> None:
        self._latest = event, time.monotonic()

    def __rich__(self) -> Spinner:
        parts = []
        if self._ctrl_c.pressed:
            parts.append("stopping and saving; Ctrl-C again quits")
        elif self._latest is not None:
            event, received = self._latest
            parts.append(f"objective {event.objective:.6g}")
            if event.bound is not None:
                parts += [f"bound {event.bound:.6g}", f"gap {event.gap:.2%}"]
            if math.isfinite(event.remaining):
                parts.append(f"{max(event.remaining - time.monotonic() + received, 0):.0f} s left")
        # The label comes last, since a narrow terminal cuts the end.
        line = "  ".join([*parts, printable(self.label)])
        self._spinner.update(text=Text(line, no_wrap=True, overflow="ellipsis"))
        return self._spinner


@contextmanager
def live_line(label: str, ctrl_c: CtrlC) -> Iterator[LiveLine]:
    line = LiveLine(label, ctrl_c)
    if not sys.stderr.isatty():
        yield line
        return
    console = Console(stderr=True, soft_wrap=False)
    with Live(line, console=console, transient=True, redirect_stdout=sys.stdout.isatty()):
        yield line


@contextmanager
def compilation_notice(is_first: Callable[[], bool] = lambda: True) -> Iterator[None]:
    """Explain the wait when numba starts to compile, which it does only if its cache is cold."""
    from numba.core import event

    pending = ["note: compiling kernels; only a first run has to wait for this"]

    def explain(*_: object) -> None:
        if pending and (note := pending.pop()) and is_first():
            say(note)

    hooks = {"on_start": explain, "on_end": lambda *_: None}
    with event.install_listener("numba:compile", type("Notice", (event.Listener,), hooks)()):
        yield


class StageLines:
    """On a terminal the live line; in a log, or from one of several files, a line now and then."""

    def __init__(self, name: str, line: LiveLine | None) -> None:
        self._name, self._line = name, line if sys.stderr.isatty() else None
        self._said = time.monotonic()

    def __call__(self, stage: str, done: int, total: int) -> None:
        text = f"{stage} {done:,} of {total:,}"
        if self._line is not None:
            self._line.label = f"{text}  {self._name}"
        elif time.monotonic() - self._said > _SECONDS_BETWEEN_LINES:
            self._said = time.monotonic()
            say(f"{self._name}: {text}")
