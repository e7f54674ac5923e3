"""A table's columns `ret` and `rq`, on which a model in logarithms may be conditional."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rvjax.data.tables import day_name, days_named, numbers
from rvjax.errors import InputError
from rvjax.models.arguments import CONDITIONS

_LEAST_DAYS = 20
_OUTLYING = 20.0  # times the median of |ret|/√rv, which is 13 standard deviations of a normal law
_RATIOS = {"ret": (0.05, _OUTLYING), "rq": (0.1, 1e3)}  # that new days' median size may have
ROOT = "took the column rq for the root of quarticity, since it grows as RV and not as RV²"


def check_column(name: str, values: np.ndarray, index: pd.Index) -> None:
    bad = np.isinf(values) | ((values < 0) & (name in ("rq", "bv")))
    if bad.any():
        raise InputError(
            f"The column {name} is {values[bad][0]:g} {day_name(index, int(bad.argmax()))}. "
            "Set such days to NaN, or drop the column."
        )


def column_for(name: str, table: pd.DataFrame) -> np.ndarray:
    word, meaning = CONDITIONS[name]
    if name not in table:
        raise InputError(
            f"A model with {word} needs each day's {meaning}. Give a table that has it in the "
            f"column {name}, as rj.realized does, or leave out {word}."
        )
    values = numbers(table[name])
    check_column(name, values, table.index)
    return values


def judged_column(name: str, values: np.ndarray, rv: pd.Series) -> Iterator[str]:
    """Refuse a column that cannot be what its name says, and note the days that it lacks."""
    word, seen = CONDITIONS[name][0], rv.to_numpy() > 0
    known = seen & ~np.isnan(values) & ((values != 0) | (name == "ret"))
    if (count := np.count_nonzero(values[known])) < min(_LEAST_DAYS, seen.sum()):
        raise InputError(
            f"The column {name} has a value other than 0 on only {count} of the days with RV. Give "
            f"more, or leave out {word}."
        )
    if name == "ret":
        check_signs(values[known])
        if (large := outlying_returns(rv.to_numpy(), values)).any():
            yield (
                f"The return is far too large for the day's RV on {days_named(large, rv.index)}. "
                "Such a return is left out. Check both, and set RV to NaN if it is the faulty one."
            )
    elif (power := rq_power(rv.to_numpy(), values)) is None:
        raise InputError(
            "The column rq does not grow as the square of RV, so it is not the realized "
            "quarticity of these days. Check it, or leave out +rq."
        )
    elif power == 2:
        yield f"The fit {ROOT}."
    if (lacking := seen & ~known).any():
        yield (
            f"The column {name} has no value on {days_named(lacking, rv.index)}. "
            f"There {word} has no effect."
        )


def check_signs(ret: np.ndarray) -> None:
    if np.any(np.abs(ret) > 0) and not np.nanmin(ret) < 0 < np.nanmax(ret):
        raise InputError("ret never changes sign. Give log returns, and not prices or ratios.")


def outlying_returns(rv: np.ndarray, ret: np.ndarray, fitted: int | None = None) -> np.ndarray:
    """The days on which ret/√rv would drown the first `fitted` days' own."""
    size = _sizes("ret", rv, ret)
    usual = size[:fitted][size[:fitted] > 0]
    return size > (_OUTLYING * np.median(usual) if len(usual) else np.inf)


def check_continues(name: str, rv: np.ndarray, values: np.ndarray, old: int) -> None:
    """Refuse later days of a column that are on another scale than its first `old` ones."""
    if name == "rq":
        values = values ** (rq_power(rv[:old], values[:old]) or 1)
    before, after = (x[x > 0] for x in np.split(_sizes(name, rv, values), [old]))
    if len(before) and len(after):
        ratio, (least, most) = np.median(after) / np.median(before), _RATIOS[name]
        if ratio > most or (ratio < least and (name == "rq" or len(after) >= 5)):
            raise InputError(
                f"Against their RV, the new days' {name} is {ratio:.3g} times as large as that of "
                "the fit's days. Give it on the same scale as the fitted table had."
            )


def _sizes(name: str, rv: np.ndarray, values: np.ndarray) -> np.ndarray:
    """|ret|/√rv or rq/rv², neither of which has a unit."""
    return np.abs(values) / np.where(rv > 0, rv, np.nan) ** (0.5 if name == "ret" else 2)


def usable_columns(rv: np.ndarray, ret: Any, rq: Any, fitted: int | None = None) -> dict[str, Any]:
    """`ret` and `rq` as a likelihood takes them, judged by the first `fitted` days."""
    found = {}
    if ret is not None:
        found["ret"] = np.where(outlying_returns(rv, ret, fitted), np.nan, ret)
    if rq is not None:
        power = rq_power(rv[:fitted], rq[:fitted])
        found["rq"] = rq**power if power else np.full(len(rv), np.nan)
    return found


def rq_power(rv: np.ndarray, rq: np.ndarray) -> int | None:
    """The power that makes a quarticity of the column: 1, 2 for its root, or None if neither.

    With any other, rq/rv² would give away the day's RV, which the model then seems to explain.
    """
    known = (rv > 0) & (rq > 0)
    x, y = np.log(rv[known]), np.log(rq[known])
    if len(x) < _LEAST_DAYS or not x.var():
        return 1
    slope = np.mean((x - x.mean()) * y) / x.var()
    doubt = 3 * np.sqrt(np.var(y - slope * x) / x.var() / len(x))
    if 1.4 - doubt < slope < 3 + doubt:
        return 1
    return 2 if 0.7 < slope < 1.4 else None
