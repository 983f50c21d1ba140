"""The options of `fit_signal`, checked."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pwacore.problem.inputs import non_negative, real_array
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError
from pwacore.solving.backend import Backend
from pwacore.solving.registry import find_backend
from pwacore.tasks.signals.samples import Samples

_BANDS, _ERRORS = ("polyline", "samples"), ("absolute", "max")
_FREE = 1e3  # ranges of its channel


@dataclass(frozen=True, kw_only=True)
class Request:
    penalty: float | None
    n_segments: int | None
    max_error: float | None
    """The least of all the samples'."""
    slack: Floats | float
    """By how much more each value may be missed."""
    given_error: Floats | float | None
    continuous: bool
    degree: int
    min_size: int
    backend: type[Backend] | None
    walled: bool
    """Whether a band holds all along the polyline through the samples."""
    by_largest: bool
    """Whether the objective is the largest error."""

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
        max_error: ArrayLike | None,
        continuous: bool,
        degree: int,
        min_size: int,
        backend: str | type[Backend] | None,
        band: str,
        error: str,
        shaped: bool,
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
        for name, value, allowed in ("band", band, _BANDS), ("error", error, _ERRORS):
            if not isinstance(value, str) or value not in allowed:
                raise InputError(f"{name} must be {' or '.join(map(repr, allowed))}, not {value!r}")
        if error == "max" and (n_segments is None or shaped):
            raise InputError("error='max' needs n_segments, and takes no shape; see max_error")
        if shaped and not continuous:
            raise InputError("shape, through, knots and slope need continuous=True")
        given_error, least, slack = _tolerances(samples, max_error)
        if backend is not None and (
            not continuous or error == "max" or (max_error is not None and not shaped)
        ):
            raise InputError(
                "backend serves only continuous=True with a penalty or n_segments; "
                "other fits of signals need no solver"
            )
        return cls(
            penalty=None if penalty is None else non_negative(penalty, "penalty"),
            n_segments=None if n_segments is None else whole_number(n_segments, "n_segments"),
            max_error=least,
            slack=slack,
            given_error=given_error,
            walled=band == "polyline",
            by_largest=error == "max",
            continuous=bool(continuous),
            degree=int(degree),
            min_size=min_size,
            backend=None if backend is None else find_backend(backend),
        )


def _tolerances(
    samples: Samples, given: Any
) -> tuple[Floats | float | None, float | None, Floats | float]:
    """A checked copy, the least, and the slack of each value. A stand-in has all that it needs."""
    free = np.where(samples.known, 0.0, _FREE * (np.ptp(samples.values, axis=0) + 1e-300))
    if given is None or np.ndim(given) == 0:
        least = None if given is None else non_negative(given, "max_error")
        return least, least, 0.0 if samples.known.all() else free
    each = real_array(given, "max_error")
    if each.shape not in (samples.data.y.shape, samples.given_x.shape):
        raise InputError(
            f"max_error must be one number or one per sample, but has shape {each.shape}"
        )
    own = (each.T if samples.data.channel_axis == 0 else each)[samples.rows].reshape(
        len(samples.rows), -1
    )
    own = np.broadcast_to(own, free.shape)
    if not (np.isfinite(own) & (own >= 0))[samples.known].all():
        raise InputError("max_error must be finite and not negative at every sample")
    least = float(own[samples.known].min())
    return each, least, np.where(samples.known, own - least, free)


def whole_number(value: object, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number >= 1, not {value!r}")
    return int(value)
