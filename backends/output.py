"""What a solver's C code prints, for one that has no other way to give its log."""

import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def printed_lines(take: Callable[[str], object]) -> Iterator[None]:
    """Hand each line of the whole process's standard output to `take`, on another thread."""
    reading, writing = os.pipe()

    def listen() -> None:
        with open(reading, encoding="utf-8", errors="replace") as lines:
            for line in lines:
                take(line.removesuffix("\n"))

    listener, usual = threading.Thread(target=listen, daemon=True), os.dup(1)
    listener.start()
    os.dup2(writing, 1)
    os.close(writing)
    try:
        yield
    finally:
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
        os.dup2(usual, 1)
        os.close(usual)
        listener.join()
