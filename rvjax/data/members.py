"""The samples behind a batch: the columns of one wide table, or each with a table of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rvjax.data.counts import Counts
from rvjax.data.sample import Sample, trimmed_sample, without_zeros
from rvjax.data.tables import dates_of, days_a_year
from rvjax.errors import InputError


class Sizes(NamedTuple):
    """For each sample."""

    days: np.ndarray  # from its first observed day to its last
    passed: np.ndarray  # the rows of its table after that
    m: np.ndarray
    days_a_year: np.ndarray


class Calendar(NamedTuple):
    """The labels of all samples' days, and where each sample's own lie among them."""

    labels: pd.Index
    places: list[np.ndarray]


@dataclass(frozen=True)
class Columns:
    """A wide table. Each sample is made when it is asked for."""

    names: pd.Index
    index: pd.Index
    rv: np.ndarray  # series × days, each moved left to its first observed day
    first: np.ndarray  # the row of the table on which each series begins
    m: np.ndarray
    attrs: dict
    in_logs: bool

    def __getitem__(self, row: int) -> Sample:
        rv = pd.Series(np.roll(self.rv[row], self.first[row]), self.index, name=self.names[row])
        sample = trimmed_sample(rv, Counts(int(self.m[row])), self._days_a_year, self.attrs)
        return without_zeros(sample) if self.in_logs else sample

    @cached_property
    def _days_a_year(self) -> float:
        empty = pd.DataFrame(index=self.index)
        empty.attrs = self.attrs
        return days_a_year(empty)

    def table(self) -> pd.DataFrame:
        rv = np.stack([np.roll(*pair) for pair in zip(self.rv, self.first, strict=True)])
        return pd.DataFrame(rv.T, self.index, self.names, copy=False)

    def sizes(self) -> Sizes:
        days = len(self.index) - np.isnan(self.rv[:, ::-1]).argmin(axis=1)
        passed = len(self.index) - self.first - days
        return Sizes(days, passed, self.m, np.full(len(days), self._days_a_year))

    def calendar(self, by_date: bool = False) -> Calendar:
        """The rows of one table are aligned already, whatever their labels."""
        rows, spans = np.arange(len(self.index)), zip(self.first, self.sizes().days, strict=True)
        return Calendar(self.index, [rows[first : first + days] for first, days in spans])


@dataclass(frozen=True)
class Tables:
    samples: Sequence[Sample]

    def __getitem__(self, row: int) -> Sample:
        return self.samples[row]

    def sizes(self) -> Sizes:
        rows = [(len(x.rv), len(x.after), x.m, x.days_a_year) for x in self.samples]
        return Sizes(*map(np.array, zip(*rows, strict=True)))

    def calendar(self, by_date: bool = False) -> Calendar:
        """`by_date` is for work across the series, for which the labels are days in order."""
        own = [x.rv.index if x.rv.count() else None for x in self.samples]
        if by_date:
            check_same_rows(self.samples)
            indexes = aligned(own)
        else:  # a series without values borrows its labels, so that dates stay the only kind
            lent = next((index for index in own if index is not None), pd.RangeIndex(1))
            indexes = [
                lent[np.arange(len(x.rv)) % len(lent)] if index is None else index
                for x, index in zip(self.samples, own, strict=True)
            ]
        codes, labels = indexes[0].append(indexes[1:]).factorize(by_date, use_na_sentinel=False)
        labels = labels.rename(next((x.name for x in indexes if x.name is not None), None))
        return Calendar(labels, np.split(codes, np.cumsum(list(map(len, indexes)))[:-1]))


def check_same_rows(samples: Sequence[Sample]) -> None:
    """Arrays have no labels, so only their lengths can show that they are of the same days."""
    unlabelled = (x for x in samples if isinstance(x.rv.index, pd.RangeIndex) and x.rv.count())
    if len(rows := {len(x.rv) + x.trimmed for x in unlabelled}) > 1:
        raise InputError(
            f"These series have no dates, and from {min(rows):,} to {max(rows):,} rows, so they "
            "cannot be aligned by date. Give them dates, or the same rows with NaN where missing."
        )


def aligned(indexes: Sequence[pd.Index | None]) -> list[pd.Index]:
    """Each series' days as numbers that are equal on the same date. None gives no days.

    Without dates, whole numbers as labels stand for themselves.
    """
    given = [index for index in indexes if index is not None]
    dates = [dates_of(index) for index in given]
    if all(own is not None for own in dates):
        days = (pd.DatetimeIndex(x).tz_localize(None).to_numpy().astype("M8[D]") for x in dates)
    elif all(own is None for own in dates) and all(map(_counts_days, given)):
        days = (index.to_numpy() for index in given)
    else:
        raise InputError(
            "These series cannot be aligned by date. Give them all dates, or make them the columns "
            "of one table."
        )
    return [pd.Index([] if x is None else next(days).astype(int), np.int64) for x in indexes]


def _counts_days(index: pd.Index) -> bool:
    return index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique
