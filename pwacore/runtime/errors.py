"""The errors that pwacore raises, and its warning."""

import inspect
import warnings
from typing import Any


class PwaError(Exception):
    """Base class of every error of pwacore.

    Attributes
    ----------
    result
        The best fit at the time of the error, if there was one.

    Examples
    --------
    >>> try:
    ...     pwacore.fit([[0, 1]], penalty=-1)
    ... except PwaError as error:
    ...     print(error.result)
    None
    """

    result: Any = None


class InputError(PwaError, ValueError):
    """The data, a file or an option is not valid. The message names the cause.

    Examples
    --------
    >>> pwacore.fit([[0, 1]], penalty=-1)
    Traceback (most recent call last):
    pwacore.runtime.errors.InputError: penalty must not be negative, but is -1
    """


class Infeasible(InputError):
    """No partition meets the constraints.

    Examples
    --------
    >>> pwacore.fit([0, 1], penalty=1, must_cut=[[True, False]], must_join=[[True, False]])
    Traceback (most recent call last):
    pwacore.runtime.errors.Infeasible: ...
    """


class BackendUnavailable(PwaError):
    """A solver is not installed, or its licence does not cover the problem.

    Examples
    --------
    >>> try:
    ...     solver = pwacore.open_backend("gurobi")
    ... except BackendUnavailable:
    ...     solver = pwacore.open_backend("scip")
    >>> solver.close()
    """


class SolverError(PwaError):
    """A solver crashed or gave an answer that cannot be right.

    Examples
    --------
    >>> from pwacore.plugins import Milp, Rows
    >>> with pwacore.open_backend("highs") as solver:
    ...     solver.load(Milp([-1], 0, float("inf"), False, Rows.none(1)))  # unbounded
    ...     solver.solve()
    Traceback (most recent call last):
    pwacore.runtime.errors.SolverError: ...
    """


class PwaWarning(UserWarning):
    """Something is probably a mistake, or did not go as asked. The command prints it as a note.

    Examples
    --------
    >>> with warnings.catch_warnings(action="error", category=PwaWarning):
    ...     pwacore.find_surfaces([[0, 0], [0, 0]])
    Traceback (most recent call last):
    pwacore.runtime.errors.PwaWarning: the frame has no surfaces ...
    """


def warn(message: str) -> None:
    """Issue a `PwaWarning` at the line that called into pwacore."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "pwacore":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PwaWarning, stacklevel=level)
