"""The error that bad input raises, and the checks that every layer shares."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

MAX_M = 100_000_000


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
    dtype, shape = str(getattr(value, "dtype", "")), getattr(value, "shape", None)
    if dtype.startswith("key<") or (dtype, shape) == ("uint32", (2,)):
        raise InputError(
            f"{name} must be a whole number, such as 0, and not a JAX key. Replication i then has "
            "the key fold_in(key(seed), i)."
        )
    return whole_number(name, value, least=0, most=2**63 - 1)


def checked_m(m: Any, name: str = "m", most: int = MAX_M) -> int:
    """The number of returns a day. A column of a table often holds it as a float, such as 78.0."""
    if isinstance(m, Real) and not isinstance(m, Integral) and float(m).is_integer():
        m = int(float(m))
    return whole_number(name, m, most=most)


def checked_level(level: Any) -> float:
    """The probability that an interval should have."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)
