"""A folder that only one run at a time writes to."""

import errno
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock

from pwacore.runtime.errors import InputError

# A POSIX lock belongs to the process, so it does not keep our own threads apart.
_held: set[tuple[int, Path]] = set()
_guard = threading.Lock()


@contextmanager
def claim(lock: Path, busy: str) -> Iterator[None]:
    """Make the folder of the file `lock`, and hold that until the block or the process ends.

    If another run holds it, `busy` is the message of the `InputError`.
    """
    with ExitStack() as stack:
        try:
            lock.parent.mkdir(parents=True, exist_ok=True)
            with _guard:
                if (key := (os.getpid(), lock.resolve())) in _held:
                    raise InputError(busy)
                _held.add(key)
            stack.callback(_held.discard, key)
            stack.enter_context(_locked(lock))
        except filelock.Timeout:
            raise InputError(busy) from None
        except FileExistsError as error:
            raise InputError(
                f"cannot make the folder {error.filename}: a file has that name; move it away"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write to {lock.parent}: {error.strerror}") from None
        yield


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    if sys.platform == "win32":
        with filelock.FileLock(path, timeout=0):
            yield
    else:
        # Forks inherit filelock's kind of lock: the pool of a killed run would hold it for ever.
        import fcntl

        with path.open("w") as file:
            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:  # some network file systems have no locks at all
                if error.errno in (errno.EACCES, errno.EAGAIN):
                    raise filelock.Timeout(str(path)) from None
            yield
