"""The errors that pwacore raises."""


class PwaError(Exception):
    """Base class of every error of pwacore."""


class InputError(PwaError, ValueError):
    """The data, a file or an option is not valid. The message names the cause."""


class BackendUnavailable(PwaError):
    """A solver is not installed, or its licence does not cover the problem."""


class SolverError(PwaError):
    """A solver crashed or gave an answer that cannot be right."""
