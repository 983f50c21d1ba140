"""Solver processes, kept for a while between sessions: starting one takes half a second."""

import queue

from pwacore.runtime.processes.channel import Message
from pwacore.runtime.processes.children import Child
from pwacore.solving.backend import Backend

IDLE_SECONDS = 8.0

# Whoever pops a worker owns it. That is atomic, and unlike a lock it is safe across a fork.
_idle: dict["Worker", bool] = {}


class Worker(Child):
    """A process that serves one class of backend, and ends itself if nobody wants it."""

    def __init__(self, backend_class: type[Backend]) -> None:
        self.backend_class = backend_class
        reference = f"{backend_class.__module__}:{backend_class.__qualname__}"
        super().__init__("pwacore.solving.isolation.worker:serve", reference, backend_class.name)

    def _next_to_send(self) -> Message | None:
        while True:
            try:
                return self.outbox.get(timeout=IDLE_SECONDS)
            except queue.Empty:
                if _idle.pop(self, False):
                    self.kill()


def acquire(backend_class: type[Backend]) -> Worker:
    """An idle worker, or else a new one. Its next message is `"ready"`."""
    for worker in _idle.copy():
        if worker.backend_class is backend_class and _idle.pop(worker, False) and worker.alive:
            return worker
    return Worker(backend_class)


def release(worker: Worker) -> None:
    """Keep a worker whose next message is `"ready"` for a later session."""
    if worker.alive:
        _idle[worker] = True
