"""Messages and exit statuses."""

import re
import sys

from pwacore.problem.errors import BackendUnavailable, InputError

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
