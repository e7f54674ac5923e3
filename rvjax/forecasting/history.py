"""A user's daily data, as the series that forecasters take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rvjax.data.calendar import following_dates
from rvjax.data.conditions import check_column
from rvjax.data.counts import own_counts
from rvjax.data.members import aligned, check_same_rows
from rvjax.data.sample import Sample, sample_of
from rvjax.data.tables import as_table, dates_of, day_name, numbers
from rvjax.data.wide import by_name
from rvjax.errors import InputError
from rvjax.fitting.faults import fault_of
from rvjax.fitting.options import checked_options
from rvjax.forecasting.rules.others import Panel
from rvjax.forecasting.windows import COMPANIONS, Window


@dataclass(frozen=True)
class History:
    """One series from its first observed day to its last, with the columns that go with it."""

    sample: Sample
    extras: dict[str, np.ndarray]
    m: int | None
    notes: tuple[str, ...]
    table: pd.DataFrame | None = None  # the user's own

    @classmethod
    def of_sample(cls, sample: Sample) -> "History":
        """Of a fit's own data."""
        columns = {"ret": sample.series.ret, "rq": sample.series.rq}
        extras = {name: values for name, values in columns.items() if values is not None}
        return cls(sample, extras, sample.m, sample.notes)

    @property
    def rv(self) -> pd.Series:
        return self.sample.rv

    def window(self, ahead: int, with_table: bool = False) -> Window:
        """All the days, to fit on. Its dates run on through the table's last row and beyond it."""
        dates, days, sample = following_dates(self.sample, ahead), len(self.rv), self.sample
        if dates is not None:
            dates = pd.DatetimeIndex(dates_of(sample.rows)).append(dates)
            dates = pd.DatetimeIndex(dates).tz_localize(None).to_numpy().astype("M8[D]")
        whole = Window(self.rv.to_numpy(), self.extras, dates, self.m, days, days, sample.m_by_day)
        return whole._replace(table=self._rows()) if with_table else whole

    def _rows(self) -> pd.DataFrame:
        """The user's own columns on the series' days, and `rv` in any case."""
        assert self.table is not None
        rows = self.table.loc[self.rv.index]
        rows[self.rv.name] = self.rv  # with NaN on a half day
        return rows if "rv" in rows else rows.assign(rv=self.rv)


def history_of(data: Any, m: Any = None, column: Any = None) -> History:
    table = as_table(data)
    if table.index.has_duplicates:  # labels that are not dates
        table = table.reset_index(drop=True)
    knows_m = m is not None or own_counts(table) is not None
    sample = sample_of(table, m if knows_m else 1, column)
    if fault := fault_of(checked_options("ou"), sample):
        raise InputError(fault.replace("and ou needs", "and a forecast needs"))
    rv, notes, extras = sample.rv, list(sample.notes), {}
    for name in COMPANIONS:
        # Quarticity and the autocovariance describe plain RV, and no other measure.
        if name in table and name != rv.name and (rv.name == "rv" or name in ("ret", "bv")):
            values = numbers(table[name].loc[rv.index])
            check_column(name, values, rv.index)
            if np.nan_to_num(values).any():
                extras[name] = np.where(rv.isna(), np.nan, values)
    if zeros := int((rv <= 0).sum()):
        notes.append(
            f"The series is not positive on {zeros:,} days, the first "
            f"{day_name(rv.index, int((rv <= 0).argmax()))}. Forecasters that work in logarithms "
            "take them as unobserved, and so forecast a day on which the price moves."
        )
    return History(sample, extras, sample.m if knows_m else None, tuple(notes), table)


def with_others(histories: Sequence[History], windows: Sequence[Window], data: Any) -> list[Window]:
    """Each series' whole window, with what the others say of it. `data` is what they came from."""
    if len(histories) < 2:
        return list(windows)
    check_same_rows([history.sample for history in histories])
    indexes = [history.rv.index for history in histories]
    if not isinstance(by_name(data), Mapping) and windows[0].dates is None:
        rows = as_table(data).index  # those of one table are aligned, whatever their labels
        indexes = (
            indexes if rows.has_duplicates else [pd.Index(rows.get_indexer(x)) for x in indexes]
        )
    days = [index.to_numpy() for index in aligned(indexes)]
    panel, found = Panel(days, [window.rv for window in windows]), []
    for row, window in enumerate(windows):
        following = days[row][-1] + 1 if window.dates is None else window.dates[len(window.rv)]
        found.append(window._replace(others=panel.signals(row, following.astype(int))))
    return found


def several(data: Any, column: Any) -> dict[Any, Any] | None:
    """Each series' own data, if this is a wide table or a dict or list of series."""
    data = by_name(data)
    if isinstance(data, Mapping) and "rv" not in data and column not in data:
        if not data:
            raise InputError("The data is empty. Give at least one series of daily RV.")
        return dict(data)
    table = as_table(data)
    one_asset = {"rv", "m", "price", *COMPANIONS} & set(table.columns)
    if column is not None or one_asset or table.shape[1] == 1:
        return None
    return {name: table[[name]] for name in table.columns}
