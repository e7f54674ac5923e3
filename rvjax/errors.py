"""The error that bad input raises, and the checks that every layer shares."""

from collections.abc import Collection
from numbers import Integral
from typing import Any


class InputError(ValueError):
    """Input that rvjax cannot use. The message names the cause, the place and the cure."""


def whole_number(name: str, value: Any, *, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an int, or refuse it unless it is a whole number in the range."""
    if getattr(value, "ndim", None) == 0 and getattr(value.dtype, "kind", "") in "iu":
        try:
            value = int(value)
        except TypeError:
            raise InputError(f"{name} must be static, not traced: close over it.") from None
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        wanted = "a positive integer" if least == 1 else f"an integer of at least {least}"
        raise InputError(f"{name} must be {wanted}, not {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} is {value:,}, above the limit of {most:,}. Use a smaller value.")
    return int(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value`, or refuse it unless it is among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Use one of: {', '.join(choices)}.")
    return value


def checked_seed(name: str, value: Any) -> int:
    """Return `value`, or refuse it unless JAX can make a key from it."""
    return whole_number(name, value, least=0, most=2**63 - 1)
