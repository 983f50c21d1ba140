"""The line between a process and its child, and the child's end of it.

Messages are pickled `(kind, payload)` pairs on the standard input and output that the child was
born with. Whatever the child prints goes to its standard error instead.
"""

import ctypes
import faulthandler
import os
import pickle
import queue
import signal
import sys
import threading
from typing import IO, Any

Message = tuple[str, Any]

GREETING = b"pwacore child\n"
"""Marks the end of whatever the interpreter printed while it started."""

_PR_SET_PDEATHSIG = 1


def send(stream: IO[bytes], message: Message) -> None:
    """Write a message to an unbuffered stream, which may take less than it is given."""
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    rest = memoryview(len(body).to_bytes(8) + body)
    while rest:
        rest = rest[stream.write(rest) :]


def receive(stream: IO[bytes]) -> Message:
    """Read a message, or raise `EOFError` if the other side has gone."""
    size = int.from_bytes(_read(stream, 8))
    message: Message = pickle.loads(_read(stream, size))
    return message


def _read(stream: IO[bytes], size: int) -> bytearray:
    data = bytearray()
    while len(data) < size:
        chunk = stream.read(min(size - len(data), 1 << 16))
        if not chunk:
            raise EOFError
        data += chunk
    return data


class Parent:
    """The line to the parent. The process ends as soon as it is closed."""

    def __init__(self) -> None:
        if sys.platform == "linux":
            # Unlike the listening thread, this also ends code that never releases the GIL.
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        # The C stack is so long that it would hide what the child said before it crashed.
        brief: dict[str, Any] = {"c_stack": False} if sys.version_info >= (3, 14) else {}
        faulthandler.enable(all_threads=False, **brief)
        self._lock = threading.Lock()
        self._input = os.fdopen(os.dup(0), "rb", buffering=0)
        self._output = os.fdopen(os.dup(1), "wb", buffering=0)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._output.write(GREETING)
        self.inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def tell(self, kind: str, payload: object = None) -> None:
        with self._lock:
            send(self._output, (kind, payload))

    def _listen(self) -> None:
        try:
            while True:
                self.inbox.put(receive(self._input))
        finally:
            os._exit(1)
