"""The options of `fit_signal`, checked."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from pwacore.problem.inputs import non_negative
from pwacore.runtime.errors import InputError
from pwacore.solving.backend import Backend
from pwacore.solving.registry import find_backend
from pwacore.tasks.signals.samples import Samples


@dataclass(frozen=True, kw_only=True)
class Request:
    penalty: float | None
    n_segments: int | None
    max_error: float | None
    continuous: bool
    degree: int
    min_size: int
    backend: type[Backend] | None

    @property
    def wants_default(self) -> bool:
        return (self.penalty, self.n_segments, self.max_error) == (None, None, None)

    @classmethod
    def check(
        cls,
        samples: Samples,
        *,
        penalty: float | None,
        n_segments: int | None,
        max_error: float | None,
        continuous: bool,
        degree: int,
        min_size: int,
        backend: str | type[Backend] | None,
    ) -> "Request":
        ways = {"penalty": penalty, "n_segments": n_segments, "max_error": max_error}
        if len(given := [name for name, value in ways.items() if value is not None]) > 1:
            raise InputError(
                f"give only one of penalty, n_segments and max_error, not {' and '.join(given)}"
            )
        if (min_size := whole_number(min_size, "min_size")) > len(samples.rows):
            raise InputError(
                f"min_size is {min_size}, but there are only {len(samples.rows)} samples"
            )
        if isinstance(degree, bool) or not isinstance(degree, Integral) or degree not in (0, 1):
            raise InputError(f"degree must be 0 (levels) or 1 (lines), not {degree!r}")
        if not isinstance(continuous, bool | np.bool_):
            raise InputError(f"continuous must be True or False, not {continuous!r}")
        if continuous and degree == 0:
            raise InputError("levels cannot meet: give continuous=True or degree=0, not both")
        if continuous and samples.values.shape[1] > 1:
            raise InputError(
                "continuous=True takes one channel, since the lines of several would not meet at "
                "the same x; fit each on its own"
            )
        if backend is not None and (not continuous or max_error is not None):
            raise InputError(
                "backend serves only continuous=True with a penalty or n_segments; "
                "other fits of signals need no solver"
            )
        return cls(
            penalty=None if penalty is None else non_negative(penalty, "penalty"),
            n_segments=None if n_segments is None else whole_number(n_segments, "n_segments"),
            max_error=None if max_error is None else non_negative(max_error, "max_error"),
            continuous=bool(continuous),
            degree=int(degree),
            min_size=min_size,
            backend=None if backend is None else find_backend(backend),
        )


def whole_number(value: object, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number >= 1, not {value!r}")
    return int(value)
