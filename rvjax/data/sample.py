"""A user's daily data, as the series that a fit takes."""

from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from rvjax.data.columns import is_signed, is_variance, kind_of
from rvjax.data.conditions import column_for, judged_column, usable_columns
from rvjax.data.counts import Counts, counts_of
from rvjax.data.oddities import oddities
from rvjax.data.reading.units import unit_doubt
from rvjax.data.tables import USE_REALIZED, as_table, day_name, days_a_year, days_named, numbers
from rvjax.errors import InputError
from rvjax.models.base import AnyModel
from rvjax.models.logmodel import LogModel
from rvjax.models.series import Series

STALE = "The series is stale"
NO_LOGARITHM = "The series is not positive"
_HOLIDAY = 5  # rows after the last observed day, that a holiday may explain


@dataclass(frozen=True)
class Sample:
    """One series from its first observed day to its last, with NaN on unobserved days."""

    rv: pd.Series
    m: int  # the most frequent number of returns a day
    days_a_year: float
    ac1: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    trimmed: int = 0  # unobserved days before the first and after the last
    m_by_day: np.ndarray | None = None  # if it varies
    after: pd.Index = field(default_factory=lambda: pd.Index([]))  # the days after the last
    session: str | None = None  # of `realized`, whose calendar dates a forecast
    ret: np.ndarray | None = None  # these two only for a model that is conditional on them
    rq: np.ndarray | None = None

    @property
    def series(self) -> Series:
        m = np.array(self.m, float) if self.m_by_day is None else self.m_by_day
        rv = self.rv.to_numpy()
        return Series(rv, m, self.ac1, **usable_columns(rv, self.ret, self.rq))

    @property
    def rows(self) -> pd.Index:
        """The labels from the first observed day to the table's last row."""
        return self.rv.index.append(self.after) if len(self.after) else self.rv.index

    def head(self, days: int) -> "Sample":
        """The sample as it was with only its first days."""
        beside = {name: getattr(self, name) for name in ("ac1", "m_by_day", "ret", "rq")}
        kept = {name: values[:days] for name, values in beside.items() if values is not None}
        return replace(self, rv=self.rv.iloc[:days], after=self.after[:0], **kept)

    @property
    def may_be_negative(self) -> bool:
        return may_be_negative(self.rv.name)

    @property
    def stale_notes(self) -> list[str]:
        """What a forecast says if the table goes on after the last observed day."""
        return _stale_notes(self.rv.index, self.after)


def _stale_notes(days: pd.Index, after: pd.Index) -> list[str]:
    if not len(after):
        return []
    rows = "one more row" if len(after) == 1 else f"{len(after):,} more rows"
    return [
        f"{STALE}: its last value is {day_name(days, -1)}, and the table has {rows}. "
        f"Such days pass unobserved, so a forecast starts after the one {day_name(after, -1)}."
    ]


def lasting_stale_notes(rv: pd.Series, after: pd.Index) -> list[str]:
    """What a fit says. An updated one may have unobserved days at the end of `rv` too."""
    end = len(rv) - int(rv.notna().to_numpy()[::-1].argmax())
    after = rv.index[end:].append(after) if end < len(rv) else after
    return _stale_notes(rv.index[:end], after) if len(after) > _HOLIDAY else []


def _chosen_column(table: pd.DataFrame, column: Any) -> Any:
    names = ", ".join(map(str, table.columns[:20]))
    if column is not None:
        if column not in table.columns:
            raise InputError(f"There is no column {column!r}. The data has: {names}.")
        if "rv" in table and kind_of(column) and not is_variance(column):
            raise InputError(f"{column!r} is not a measure of variance. Fit one such as rv or bv.")
        return column
    if "rv" in table:
        return "rv"
    if "price" in table:
        raise InputError(f"This is a table of prices, not of daily RV. {USE_REALIZED}")
    candidates = [name for name in table.columns if name != "m"]
    if len(candidates) != 1:
        raise InputError(
            f"The data has several columns and none is named rv: {names}. Choose one with "
            "column= (--column), or fit them all with rj.fit_many."
        )
    return candidates[0]


def sample_of(data: Any, m: Any = None, column: Any = None, form: AnyModel | None = None) -> Sample:
    """The series to fit from a table of `realized`, another table, a Series or an array.

    `form` is the model that will be fitted to it.
    """
    table = as_table(data)
    column = _chosen_column(table, column)
    rv = pd.Series(numbers(table[column]), table.index, name=column)
    beside = {name: column_for(name, table) for name in (form.conditions if form else ())}
    if column == "rv" and "ac1" in table:
        beside["ac1"] = numbers(table["ac1"])
    sample = trimmed_sample(rv, counts_of(table, rv, m), days_a_year(table), table.attrs, **beside)
    if not isinstance(form, LogModel):
        return sample
    sample = without_zeros(sample)
    notes = [judged_column(name, getattr(sample, name), sample.rv) for name in form.conditions]
    return replace(sample, notes=(*sample.notes, *chain(*notes)))


def without_zeros(sample: Sample) -> Sample:
    """The sample for a model in logarithms. A negative RV stays, for the fit to refuse."""
    lost = has_no_logarithm(sample.rv.to_numpy(), sample.may_be_negative)
    if not lost.any():
        return sample
    note = (
        f"{NO_LOGARITHM} on {days_named(lost, sample.rv.index)}. A model in logarithms cannot take "
        "such days, so they count as unobserved."
    )
    return replace(sample, rv=sample.rv.mask(lost), notes=(*sample.notes, note))


def has_no_logarithm(rv: np.ndarray, signed: Any) -> np.ndarray:
    return (rv == 0) | ((rv < 0) & signed)


def trimmed_sample(
    rv: pd.Series, counts: Counts, yearly: float, attrs: dict, **beside: np.ndarray
) -> Sample:
    """The sample in a column that has a value, or NaN, for each row of a table with `attrs`."""
    values = np.where(counts.short, np.nan, rv.to_numpy())
    seen = np.flatnonzero(~np.isnan(values))
    kept = slice(seen[0], seen[-1] + 1) if len(seen) else slice(0, len(rv))
    series, after = pd.Series(values[kept], rv.index[kept], name=rv.name), rv.index[kept.stop :]
    stale = lasting_stale_notes(series, after)
    doubt = unit_doubt(series, attrs)
    return Sample(
        rv=series,
        m=counts.usual,
        days_a_year=yearly,
        notes=(*filter(None, [doubt]), *counts.notes, *oddities(series, yearly), *stale),
        trimmed=len(rv) - len(series),
        m_by_day=None if counts.by_day is None else counts.by_day[kept],
        after=after,
        session=attrs.get("session"),
        **{name: np.where(np.isnan(values), np.nan, x)[kept] for name, x in beside.items()},
    )


def may_be_negative(column: Any) -> bool:
    return is_signed(column) and is_variance(column)
