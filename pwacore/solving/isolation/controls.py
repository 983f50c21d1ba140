"""A user's `options`, `seed` and `log`: checked on the way in, and the log on its way out."""

import math
import os
import sys
from collections.abc import Mapping
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from pwacore.runtime.errors import InputError, warn
from pwacore.solving.backend import Controls, Option

Log = bool | str | os.PathLike[str] | None

_LARGEST_SEED = 2_000_000_000  # that all five solvers take


def checked_controls(options: object, seed: object, log: object) -> Controls:
    """Plain values, and a log that can be written. The solver has yet to judge the options."""
    if not isinstance(options, Mapping | None):
        raise InputError(f"options must map a solver's parameter names to values, not {options!r}")
    if seed is not None:
        if isinstance(seed, bool) or not isinstance(seed, Integral):
            raise InputError(f"a seed must be a whole number, not {seed!r}")
        if not 0 <= (seed := int(seed)) <= _LARGEST_SEED:
            raise InputError(f"a seed must be from 0 to {_LARGEST_SEED:,}, not {seed}")
    plain = {name: _plain(name, value) for name, value in (options or {}).items()}
    return Controls(plain, seed, _checked_log(log))


def write_log(controls: Controls, line: str) -> None:
    """The file is open only meanwhile, so that several solvers and processes can share it."""
    if controls.log is True:
        print(line, file=sys.stderr, flush=True)
    elif controls.log:
        try:
            with controls.log.open("a", encoding="utf-8") as stream:
                stream.write(f"{line}\n")
        except OSError as error:  # a full disk should not cost the search
            warn(f"the solver's log {controls.log} is incomplete: {error.strerror}")


def parse_option(text: str) -> tuple[str, Option]:
    """`NAME=VALUE` from a command line. The value is a truth value or a number if it can be."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals):
        raise InputError(f"a solver's option must be NAME=VALUE, not {text!r}")
    for kind in (int, float):
        try:
            return name, kind(value)
        except ValueError:
            continue
    return name, {"true": True, "false": False}.get(value.lower(), value)


def _plain(name: object, value: object) -> Option:
    if not isinstance(name, str) or not name:
        raise InputError(f"the name of a solver's option must be text, not {name!r}")
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real) and not math.isnan(value):
        return float(value)
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    raise InputError(f"the option {name} must be a number, a truth value or text, not {value!r}")


def _checked_log(log: object) -> bool | Path:
    if log is None or isinstance(log, bool | np.bool_):
        return bool(log)
    if not isinstance(log, str | os.PathLike):
        raise InputError(f"log must be True or a path, not {log!r}")
    path = Path(log).absolute()
    try:
        path.open("a").close()
    except OSError as error:
        raise InputError(f"cannot write the solver's log to {log}: {error.strerror}") from None
    return path
