"""Child processes that can be killed at any moment, and never outlive us.

They are plain subprocesses. `multiprocessing` would run an unguarded script a second time, and
refuses to start from a pool's worker.
"""

import atexit
import contextlib
import os
import pkgutil
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import Future
from pathlib import Path
from typing import IO

from pwacore.runtime.processes.channel import GREETING, Message, receive, send
from pwacore.runtime.processes.interpreter import find_python

_TAIL_BYTES = 3000  # room for the traceback of a crash, and for what the solver said before it
# The line is opened first, so that nothing that an import prints can get into it.
_BOOTSTRAP = """import sys
sys.path[:] = sys.argv[2:]
import pkgutil, pwacore.runtime.processes.channel as channel
parent = channel.Parent()
function, *arguments = sys.argv[1].split("\\n")
pkgutil.resolve_name(function)(parent, *arguments)
"""

_living: set["Child"] = set()


class Child:
    """A process that calls `module:function` with a `channel.Parent` and the given arguments.

    Two threads move messages between the pipes and the queues, so that no caller ever blocks on a
    pipe. The last message in `inbox` is `"exit"`, with a phrase that says how the process ended.
    """

    def __init__(self, function: str, *arguments: str) -> None:
        self.inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self.outbox: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        self.killed = False
        self._launched: Future[subprocess.Popen[bytes]] = Future()
        call = "\n".join([function, *arguments])
        self._reader = threading.Thread(target=self._live, args=(call,), daemon=True)
        self._reader.start()
        _living.add(self)

    @property
    def alive(self) -> bool:
        return not self.killed and self._reader.is_alive()

    def kill(self) -> None:
        """End the process, and whatever it started, and wait until it is reaped."""
        self.killed = True
        if self._launched.exception() is None:
            _kill_group(self._launched.result())
        self._reader.join(2.0)
        _living.discard(self)

    def disown(self) -> None:
        """After a fork: let go of a process that belongs to the other side."""
        self.killed = True
        if self._launched.done() and self._launched.exception() is None:
            process = self._launched.result()
            process.returncode = 0
            for pipe in filter(None, (process.stdin, process.stdout)):
                pipe.close()

    def _next_to_send(self) -> Message | None:
        return self.outbox.get()

    def _live(self, call: str) -> None:
        # Linux ends the child when the *thread* that started it ends, so that must be this one.
        try:
            with tempfile.TemporaryFile(buffering=0) as log:
                process = _launch(call, log)
                self._launched.set_result(process)
                threading.Thread(target=self._write, args=(process,), daemon=True).start()
                self._read(process)
                self.inbox.put(("exit", _last_words(process.returncode, log)))
        except Exception as error:
            if not self._launched.done():
                self._launched.set_exception(error)
            self.inbox.put(("exit", f"could not be run: {error}"))
        finally:
            self.outbox.put(None)
            _living.discard(self)

    def _read(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout is not None
        try:
            with process.stdout as pipe, contextlib.suppress(EOFError):
                any(line.endswith(GREETING) for line in pipe)
                while True:
                    self.inbox.put(receive(pipe))
            # The pipe may close a moment before the process has its return code.
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
        finally:
            _kill_group(process)
            process.wait()

    def _write(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin is not None
        with process.stdin as pipe, contextlib.suppress(OSError):
            while message := self._next_to_send():
                send(pipe, message)
                del message  # it may be a whole MILP


def _launch(call: str, log: IO[bytes]) -> subprocess.Popen[bytes]:
    # Our own home comes last, in case we were found in a working directory that has since changed.
    paths = [*map(str, sys.path), str(Path(__file__).parents[3])]
    windows_flags = ("CREATE_NEW_PROCESS_GROUP", "CREATE_NO_WINDOW")
    return subprocess.Popen(
        [find_python(), "-u", "-c", _BOOTSTRAP, call, *paths],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # the terminal's Ctrl-C is for the parent alone
        creationflags=sum(getattr(subprocess, flag, 0) for flag in windows_flags),
    )


def _kill_group(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is None:
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)


def _last_words(code: int, log: IO[bytes]) -> str:
    log.seek(max(log.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    output = log.read().decode(errors="replace").strip()
    cause = f"exit code {code}" if code >= 0 else f"signal {-code}: {signal.strsignal(-code)}"
    return f"crashed ({cause})" + (f". Its last output:\n{output}" if output else "")


def importable(cls: type) -> bool:
    """Whether a child could import this very class by its name."""
    if cls.__module__ == "__main__":
        return False
    try:
        found = pkgutil.resolve_name(f"{cls.__module__}:{cls.__qualname__}")
    except (ImportError, AttributeError, ValueError):
        return False
    package = cls.__module__.partition(".")[0]
    return found is cls and (
        package == "pwacore" or any(finder.find_spec(package, None) for finder in sys.meta_path)
    )


def stop_workers() -> None:
    """Kill and reap every child, busy or idle."""
    for child in _living.copy():
        child.kill()


def _forget_children() -> None:
    while _living:
        _living.pop().disown()


atexit.register(stop_workers)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_children)
