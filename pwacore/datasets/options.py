"""The check that the data sets share."""

from numbers import Integral

from pwacore.runtime.errors import InputError


def whole_number(value: object, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number >= {least}, not {value!r}")
    return int(value)
