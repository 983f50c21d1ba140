"""The errors that pwacore raises, and its warning."""

import inspect
import warnings
from typing import Any


class PwaError(Exception):
    """Base class of every error of pwacore."""

    result: Any = None
    """The best fit at the time of the error, if there was one."""


class InputError(PwaError, ValueError):
    """The data, a file or an option is not valid. The message names the cause."""


class Infeasible(InputError):
    """No partition meets the constraints."""


class BackendUnavailable(PwaError):
    """A solver is not installed, or its licence does not cover the problem."""


class SolverError(PwaError):
    """A solver crashed or gave an answer that cannot be right."""


class PwaWarning(UserWarning):
    """Something is probably a mistake, or did not go as asked. The command prints it as a note."""


def warn(message: str) -> None:
    """Issue a `PwaWarning` at the line that called into pwacore."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "pwacore":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PwaWarning, stacklevel=level)
