"""A user's daily data, as the series that forecasters take."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rvjax.errors import InputError
from rvjax.estimation.fitting import fault_of
from rvjax.estimation.plan import make_plan
from rvjax.estimation.sample import as_table, day_name, numbers, sample_of
from rvjax.forecasting.dates import following_dates
from rvjax.forecasting.windows import COMPANIONS, Window


@dataclass(frozen=True)
class History:
    """One series from its first observed day to its last, with the columns that go with it."""

    rv: pd.Series
    extras: dict[str, np.ndarray]
    m: int | None
    days_a_year: float
    session: str | None
    notes: tuple[str, ...]

    def ahead(self, days: int) -> pd.DatetimeIndex | None:
        """The dates that follow the last, if the series has dates."""
        index = self.rv.index
        if not isinstance(index, pd.DatetimeIndex):
            return None
        return following_dates(index, days, self.session)

    def window(self, ahead: pd.DatetimeIndex | None) -> Window:
        """All the days, to fit on and to forecast the next."""
        dates, days = None, len(self.rv)
        if ahead is not None:
            dates = pd.DatetimeIndex(self.rv.index.append(ahead)).tz_localize(None)
            dates = dates.to_numpy().astype("M8[D]")
        return Window(self.rv.to_numpy(), self.extras, dates, self.m, days, days)


def history_of(data: Any, m: Any = None, column: Any = None) -> History:
    table = as_table(data)
    if table.index.has_duplicates:  # labels that are not dates
        table = table.reset_index(drop=True)
    knows_m = m is not None or ("m" in table and table.shape[1] > 1)
    sample = sample_of(table, m if knows_m else 1, column)
    if fault := fault_of(make_plan("ou"), sample):
        raise InputError(fault.replace("and ou needs", "and a forecast needs"))
    rv, notes, extras = sample.rv, list(sample.notes), {}
    for name in COMPANIONS:
        # Quarticity and the autocovariance describe plain RV, and no other measure.
        if name in table and name != rv.name and (rv.name == "rv" or name in ("ret", "bv")):
            values = numbers(table[name].loc[rv.index])
            _check_companion(name, values, rv.index)
            if np.nan_to_num(values).any():
                extras[name] = np.where(rv.isna(), np.nan, values)
    if zeros := int((rv <= 0).sum()):
        notes.append(
            f"The series is not positive on {zeros:,} days, the first "
            f"{day_name(rv.index, int((rv <= 0).argmax()))}. Forecasters that work in logarithms "
            "take them as unobserved, and so forecast a day on which the price moves."
        )
    about = sample.m if knows_m else None, sample.days_a_year, table.attrs.get("session")
    return History(rv, extras, *about, tuple(notes))


def _check_companion(name: str, values: np.ndarray, index: pd.Index) -> None:
    bad = np.isinf(values) | ((values < 0) & (name in ("rq", "bv")))
    if bad.any():
        raise InputError(
            f"The column {name} is {values[bad][0]:g} {day_name(index, int(bad.argmax()))}. "
            "Set such days to NaN, or drop the column."
        )


def several(data: Any, column: Any) -> dict[Any, Any] | None:
    """Each series' own data, if this is a wide table or a dict of series."""
    if isinstance(data, Mapping) and "rv" not in data and column not in data:
        if not data:
            raise InputError("The data is empty. Give at least one series of daily RV.")
        return dict(data)
    table = as_table(data)
    one_asset = {"rv", "m", "price", *COMPANIONS} & set(table.columns)
    if column is not None or one_asset or table.shape[1] == 1:
        return None
    return {name: table[[name]] for name in table.columns}
