"""The outside of worker processes: starting, reusing and killing them.

They are plain subprocesses. `multiprocessing` would run an unguarded script a second time, and
refuses to start from a pool's worker.
"""

import atexit
import contextlib
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import Future
from pathlib import Path

from pwacore.model.errors import SolverError
from pwacore.solving.backend import Backend
from pwacore.solving.worker import GREETING, Message, receive, send

IDLE_SECONDS = 8.0
_TAIL_BYTES = 1500
_BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[3:]; "
    "from pwacore.solving.worker import serve; serve(*sys.argv[1:3])"
)

_lock = threading.RLock()
_living: set["Worker"] = set()
_idle: list["Worker"] = []


class Worker:
    """A process that serves one class of backend.

    Two threads move messages between the pipes and the queues, so that no caller ever blocks on a
    pipe. The last message in `inbox` is `"exit"`, with the process's return code and last output.
    """

    def __init__(self, backend_class: type[Backend]) -> None:
        self.backend_class = backend_class
        self.inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self.outbox: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        self.killed = False
        self._launched: Future[subprocess.Popen[bytes]] = Future()
        self._reader = threading.Thread(target=self._live, daemon=True)
        with _lock:
            self._reader.start()
            _living.add(self)

    def kill(self) -> None:
        """End the process, and whatever it started, and wait until it is reaped."""
        self.killed = True
        if self._launched.exception() is None:
            _kill_group(self._launched.result())
        self._reader.join(2.0)

    def disown(self) -> None:
        """In a forked child: let go of a worker that belongs to the parent."""
        if self._launched.done() and self._launched.exception() is None:
            process = self._launched.result()
            process.returncode = 0
            for pipe in filter(None, (process.stdin, process.stdout)):
                pipe.close()

    def _live(self) -> None:
        # Linux ends the worker when the *thread* that started it ends, so that must be this one.
        try:
            with tempfile.TemporaryFile(buffering=0) as log:
                process = _launch(self.backend_class, log.fileno())
                self._launched.set_result(process)
                threading.Thread(target=self._write, args=(process,), daemon=True).start()
                self._read(process)
                log.seek(max(log.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
                output = log.read().decode(errors="replace").strip()
                self.inbox.put(("exit", (process.returncode, output)))
        except Exception as error:
            if not self._launched.done():
                self._launched.set_exception(error)
            name = self.backend_class.name
            self.inbox.put(("error", SolverError(f"the solver {name!r} cannot run: {error}")))
        finally:
            self.outbox.put(None)
            with _lock:
                _living.discard(self)
                _withdraw(self)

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
            while True:
                try:
                    message = self.outbox.get(timeout=IDLE_SECONDS)
                except queue.Empty:
                    if _withdraw(self):
                        self.kill()
                    continue
                if message is None:
                    return
                send(pipe, message)
                del message  # it may be a whole MILP


def _launch(backend_class: type[Backend], log: int) -> subprocess.Popen[bytes]:
    reference = f"{backend_class.__module__}:{backend_class.__qualname__}"
    # Our own home comes last, in case we were found in a working directory that has since changed.
    paths = [*map(str, sys.path), str(Path(__file__).parents[2])]
    return subprocess.Popen(
        [sys.executable, "-u", "-c", _BOOTSTRAP, reference, backend_class.name, *paths],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # the terminal's Ctrl-C is for the parent alone
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _kill_group(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is None:
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)


def _withdraw(worker: Worker) -> bool:
    with _lock:
        was_idle = worker in _idle
        if was_idle:
            _idle.remove(worker)
        return was_idle


def acquire(backend_class: type[Backend]) -> Worker:
    """An idle worker, or else a new one. Its next message is `"ready"`."""
    with _lock:
        for worker in _idle:
            if worker.backend_class is backend_class and not worker.killed:
                _idle.remove(worker)
                return worker
    return Worker(backend_class)


def release(worker: Worker) -> None:
    """Keep a worker whose next message is `"ready"` for a later session."""
    with _lock:
        if worker in _living and not worker.killed:
            _idle.append(worker)


def stop_workers() -> None:
    """Kill and reap every worker of this process, busy or idle."""
    with _lock:
        workers = list(_living)
        _idle.clear()
    for worker in workers:
        worker.kill()


def _forget_workers() -> None:
    global _lock
    _lock = threading.RLock()
    for worker in _living:
        worker.disown()
    _living.clear()
    _idle.clear()


atexit.register(stop_workers)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_workers)
