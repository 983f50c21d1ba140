"""Ctrl-C stops a search, but not the saving of what it found."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Launchers pass the signal on, so that one press can arrive twice.
_ECHO_SECONDS = 0.3


class CtrlC:
    """A handler of SIGINT. The first press raises only inside `stoppable`; elsewhere it waits."""

    def __init__(self, second_press_raises: bool = True) -> None:
        self._pressed_at = math.inf
        self._second_press_raises = second_press_raises
        self._stoppable = False

    @property
    def pressed(self) -> bool:
        return self._pressed_at < math.inf

    def __call__(self, *_: object) -> None:
        if not self.pressed:
            self._pressed_at = time.monotonic()
            if self._stoppable:
                raise KeyboardInterrupt
        elif self._second_press_raises and time.monotonic() - self._pressed_at > _ECHO_SECONDS:
            raise KeyboardInterrupt

    @contextmanager
    def installed(self) -> Iterator["CtrlC"]:
        previous = signal.signal(signal.SIGINT, self)
        try:
            yield self
        finally:
            signal.signal(signal.SIGINT, previous)

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        self._stoppable = True
        try:
            if self.pressed:
                raise KeyboardInterrupt
            yield
        finally:
            self._stoppable = False
