"""A user's many series, as the rows of one array."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rvjax.data.members import Columns, Tables
from rvjax.data.sample import (
    Sample,
    has_no_logarithm,
    may_be_negative,
    sample_of,
)
from rvjax.data.tables import as_table, numbers
from rvjax.errors import InputError, checked_m
from rvjax.models.base import AnyModel
from rvjax.models.logmodel import LogModel
from rvjax.models.series import Series


@dataclass(frozen=True)
class Samples:
    """Many samples. In `series` each row begins on its first observed day."""

    names: pd.Index
    series: Series
    signed: np.ndarray  # whether a row is a measure that may be negative
    unread: dict[int, str]  # why a row has no data
    each: Columns | Tables

    @classmethod
    def of_columns(cls, columns: Columns, unread: dict[int, str]) -> "Samples":
        names, rv = columns.names, columns.rv
        signed = np.zeros(len(names), bool)
        if names.dtype.kind not in "iuf":
            signed = np.array(list(map(may_be_negative, names)))
        if columns.in_logs and (lost := has_no_logarithm(rv, signed[:, None])).any():
            rv = np.where(lost, np.nan, rv)
        return cls(names, Series(rv, columns.m), signed, unread, columns)

    @classmethod
    def of_list(cls, names: pd.Index, samples: list[Sample], unread: dict[int, str]) -> "Samples":
        signed = np.array([sample.may_be_negative for sample in samples])
        return cls(names, joined([x.series for x in samples]), signed, unread, Tables(samples))


def samples_of(data: Any, m: Any, column: Any, form: AnyModel) -> Samples:
    if isinstance(data := by_name(data), Mapping):
        return _from_mapping(data, m, column, form)
    table = as_table(data)
    if column is not None:
        raise InputError("column applies to a dict of tables. Select a wide table's columns first.")
    if {"rv", "m"} <= set(table.columns):
        raise InputError(
            "This is one asset's table of measures. Pass it to rj.fit, or give rj.fit_many a "
            "dict of such tables."
        )
    if form.conditions:
        raise InputError(
            f"This model needs each series' {' and '.join(form.conditions)}, which a wide table "
            "does not have. Give a dict of tables, such as those of rj.realized."
        )
    if m is None:
        raise InputError("Give m= (--m), the number of intraday returns behind each day's RV.")
    names, unread = table.columns, {}
    if all(kind.kind == "f" for kind in set(table.dtypes)):
        rv = np.array(table.to_numpy(float).T, order="C")
    else:
        rv = np.full(table.shape[::-1], np.nan)
        for row, (_, values) in enumerate(table.items()):
            try:
                rv[row] = numbers(values)
            except InputError as error:
                unread[row] = str(error)
    counts, in_logs = np.array(each_m(m, names), float), isinstance(form, LogModel)
    columns = Columns(names, table.index, rv, align(rv), counts, table.attrs, in_logs)
    return Samples.of_columns(columns, unread)


def by_name(data: Any) -> Any:
    """A list of Series, tables or arrays as a dict. Anything else, nested lists too, as it is."""
    if not isinstance(data, list | tuple) or not data:
        return data
    if not all(getattr(item, "ndim", hasattr(item, "shape")) for item in data):
        return data
    names = [item.name if isinstance(item, pd.Series) else None for item in data]
    distinct = None not in names and len(set(names)) == len(names)
    return dict(zip(names if distinct else range(len(data)), data, strict=True))


def align(rv: np.ndarray, *beside: np.ndarray) -> np.ndarray:
    """Move each row left, in place, to its first observed day. Return how far each moved."""
    first, late = np.zeros(len(rv), int), np.flatnonzero(np.isnan(rv[:, 0]))
    first[late] = (rv[late] == rv[late]).argmax(axis=1)
    for row in late:
        for array in (rv, *beside):
            array[row] = np.roll(array[row], -first[row])
    return first


def stacked(rows: Sequence[Any], days: int, fill: float = np.nan) -> np.ndarray:
    """Series of any lengths as the rows of an array, with `fill` after each."""
    array = np.full((len(rows), days), fill, float)
    for target, row in zip(array, rows, strict=True):
        target[: len(row)] = row
    return array


def joined(parts: Sequence[Series]) -> Series:
    """Single series of any lengths as the rows of one. If m varies in any, all have it by day."""
    days, m = max(len(part.rv) for part in parts), [part.m for part in parts]
    if any(part.has_m_by_day for part in parts):
        m = stacked([np.broadcast_to(part.m, part.rv.shape) for part in parts], days, fill=1)
    beside = {}
    for name in ("ac1", "ret", "rq"):
        columns = [getattr(part, name) for part in parts]
        if any(column is not None for column in columns):
            beside[name] = stacked([() if x is None else x for x in columns], days)
    return Series(stacked([part.rv for part in parts], days), np.array(m, float), **beside)


def each_m(m: Any, names: pd.Index) -> list[Any]:
    if m is None or (np.ndim(m) == 0 and not isinstance(m, Mapping)):
        return [None if m is None else checked_m(m)] * len(names)
    pairs = zip(names, each_of("m", m, names), strict=True)
    return [checked_m(x, f"m of {name!r}") for name, x in pairs]


def each_of(what: str, given: Any, names: pd.Index) -> list[Any]:
    """A value for each series: by name from a dict or a Series, and otherwise in order."""
    cure = "Give one for each."
    if isinstance(given, Mapping | pd.Series):
        if missing := [name for name in names if name not in given]:
            raise InputError(f"{what} has no value for the series {missing[0]!r}. {cure}")
        return [given[name] for name in names]
    if len(given) != len(names):
        raise InputError(f"{what} has {len(given)} values for {len(names)} series. {cure}")
    return list(given)


def _from_mapping(data: Mapping, m: Any, column: Any, form: AnyModel) -> Samples:
    if not data:
        raise InputError("The data is empty. Give at least one series of daily RV.")
    names, samples, unread = pd.Index(list(data), tupleize_cols=False), [], {}
    for row, (table, count) in enumerate(zip(data.values(), each_m(m, names), strict=True)):
        try:
            if isinstance(table, InputError):  # the command line's record of an unreadable file
                raise table
            samples.append(sample_of(table, count, column, form))
        except InputError as error:
            unread[row] = str(error)
            samples.append(Sample(pd.Series([np.nan], name="rv"), count or 1, 252.0))
    return Samples.of_list(names, samples, unread)
