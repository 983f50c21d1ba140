"""Messages and exit statuses."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pwacore.runtime.errors import BackendUnavailable, InputError, PwaWarning

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def printable(text: str) -> str:
    """`text` without the control characters by which a file's name could steer a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def in_words(error: Exception) -> str:
    """The message of `error`, without an error number."""
    return re.sub(r"^\[Errno \w+\] ", "", str(error))


def exit_status(error: Exception) -> int:
    return BAD_INPUT if isinstance(error, InputError | BackendUnavailable) else FAILED


@contextmanager
def warnings_as_notes(note: Callable[[str], None]) -> Iterator[None]:
    """Hand the library's warnings to `note`. Those of other packages show as usual."""
    with warnings.catch_warnings():
        show_others = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if issubclass(category, PwaWarning):
                note(str(message))
            else:
                show_others(message, category, *where)

        warnings.simplefilter("always", PwaWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield
