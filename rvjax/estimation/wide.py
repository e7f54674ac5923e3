"""A user's many series, as the panel that `fit_many` takes."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rvjax.errors import InputError, whole_number
from rvjax.estimation.panel import Panel, aligned, faults
from rvjax.estimation.plan import Plan
from rvjax.estimation.sample import (
    Sample,
    as_table,
    day_name,
    days_a_year,
    may_be_negative,
    numbers,
    sample_of,
)
from rvjax.models.moments import MAX_M


class Wide(NamedTuple):
    names: pd.Index
    panel: Panel
    faults: dict[int, str]  # why a row cannot be fitted
    sample: Callable[[int], Sample]


def wide_of(data: Any, plan: Plan, m: Any, column: Any) -> Wide:
    if isinstance(data, Mapping):
        return _from_mapping(data, plan, m, column)
    table = as_table(data)
    if column is not None:
        raise InputError("column applies to a dict of tables. Select a wide table's columns first.")
    if {"rv", "m"} <= set(table.columns):
        raise InputError(
            "This is one asset's table of measures. Pass it to rj.fit, or give rj.fit_many a "
            "dict of such tables."
        )
    if m is None:
        raise InputError("Give m= (--m), the number of intraday returns behind each day's RV.")
    counts, unread = np.array(each_m(m, table.columns), float), {}
    if all(kind.kind == "f" for kind in set(table.dtypes)):
        rv = np.array(table.to_numpy(float).T, order="C")
    else:
        rv = np.full(table.shape[::-1], np.nan)
        for row, (_, values) in enumerate(table.items()):
            try:
                rv[row] = numbers(values)
            except InputError as error:
                unread[row] = str(error)
    rv, first = aligned(rv)
    panel, names, index, yearly = Panel(rv, counts), table.columns, table.index, days_a_year(table)

    def sample(row: int) -> Sample:
        length = len(index) - max(first[row], int((rv[row] == rv[row])[::-1].argmax()))
        series = pd.Series(rv[row, :length], index[first[row] :][:length], name=names[row])
        return Sample(series, int(counts[row]), yearly, trimmed=len(index) - length)

    signed = names.dtype.kind not in "iuf" and np.array(list(map(may_be_negative, names)))
    found = faults(panel, plan, lambda row, day: day_name(index, first[row] + day), signed)
    return Wide(names, panel, found | unread, sample)


def each_m(m: Any, names: pd.Index) -> list[Any]:
    if m is None or (np.ndim(m) == 0 and not isinstance(m, Mapping)):
        return [None if m is None else whole_number("m", m, most=MAX_M)] * len(names)
    if isinstance(m, Mapping | pd.Series):
        if missing := [name for name in names if name not in m]:
            raise InputError(f"m has no value for the series {missing[0]!r}. Give one for each.")
        m = [m[name] for name in names]
    if len(m) != len(names):
        raise InputError(f"m has {len(m)} values for {len(names)} series. Give one for each.")
    return [whole_number(f"m of {name!r}", x, most=MAX_M) for name, x in zip(names, m, strict=True)]


def _from_mapping(data: Mapping, plan: Plan, m: Any, column: Any) -> Wide:
    if not data:
        raise InputError("The data is empty. Give at least one series of daily RV.")
    names, samples, unread = pd.Index(list(data), tupleize_cols=False), [], {}
    for row, (table, count) in enumerate(zip(data.values(), each_m(m, names), strict=True)):
        try:
            if isinstance(table, InputError):  # the command line's record of an unreadable file
                raise table
            samples.append(sample_of(table, count, column))
        except InputError as error:
            unread[row] = str(error)
            samples.append(Sample(pd.Series([np.nan], name="rv"), count or 1, 252.0))
    rv, ac1 = np.full((2, len(samples), max(len(sample.rv) for sample in samples)), np.nan)
    for row, sample in enumerate(samples):
        rv[row, : len(sample.rv)] = sample.rv
        ac1[row, : len(sample.rv)] = np.nan if sample.ac1 is None else sample.ac1
    panel = Panel(rv, np.array([sample.m for sample in samples], float), ac1)
    signed = np.array([may_be_negative(sample.rv.name) for sample in samples])
    found = faults(panel, plan, lambda row, day: day_name(samples[row].rv.index, day), signed)
    return Wide(names, panel, found | unread, samples.__getitem__)
