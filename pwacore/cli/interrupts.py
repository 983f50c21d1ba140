"""Ctrl-C stops a search, but not the saving of what it found."""

import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Launchers pass the signal on, so that one press can arrive twice.
_ECHO_SECONDS = 0.3
_RETRY_SECONDS = 0.02


class CtrlC:
    """A handler of SIGINT. The first press raises only inside `stoppable`; elsewhere it waits."""

    def __init__(self, second_press_raises: bool = True) -> None:
        self._pressed_at = math.inf
        self._second_press_raises = second_press_raises
        self._stoppable = False
        self._swallowed = False

    @property
    def pressed(self) -> bool:
        return self._pressed_at < math.inf

    def __call__(self, *_: object) -> None:
        if not self.pressed or self._swallowed:
            self._pressed_at, self._swallowed = time.monotonic(), False
            if self._stoppable:
                raise KeyboardInterrupt
        elif self._second_press_raises and time.monotonic() - self._pressed_at > _ECHO_SECONDS:
            raise KeyboardInterrupt

    def install(self) -> None:
        report = sys.unraisablehook

        def press_again(ignored: Any) -> None:
            """Python drops what a destructor or a callback raises, and numba has many of both."""
            if isinstance(ignored.exc_value, KeyboardInterrupt):
                self._swallowed = True
                threading.Timer(_RETRY_SECONDS, signal.raise_signal, [signal.SIGINT]).start()
            else:
                report(ignored)

        sys.unraisablehook = press_again
        signal.signal(signal.SIGINT, self)

    @contextmanager
    def installed(self) -> Iterator["CtrlC"]:
        handler, hook = signal.getsignal(signal.SIGINT), sys.unraisablehook
        try:
            self.install()
            yield self
        finally:
            signal.signal(signal.SIGINT, handler)
            sys.unraisablehook = hook

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        self._stoppable = True
        try:
            if self.pressed:
                raise KeyboardInterrupt
            yield
        except Exception:
            if self.pressed:  # an extension module may turn the interrupt into an error of its own
                raise KeyboardInterrupt from None
            raise
        finally:
            self._stoppable = False
