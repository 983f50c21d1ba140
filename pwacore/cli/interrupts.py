"""Ctrl-C stops a search, but not the saving of what it found."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


class CtrlC:
    """A handler of SIGINT. The first press raises only inside `stoppable`; elsewhere it waits."""

    def __init__(self, second_press_raises: bool = True) -> None:
        self.pressed = False
        self._second_press_raises = second_press_raises
        self._stoppable = False

    def __call__(self, *_: object) -> None:
        raises = self._second_press_raises if self.pressed else self._stoppable
        self.pressed = True
        if raises:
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
