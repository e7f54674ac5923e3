"""A user's daily data, as the series that a fit takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rvjax.data.columns import is_signed, is_variance, kind_of
from rvjax.errors import InputError, whole_number
from rvjax.estimation.panel import Panel
from rvjax.models.moments import MAX_DAYS, MAX_M

_USE_REALIZED = "Compute daily RV from them first, with rj.realized(prices)."


@dataclass(frozen=True)
class Sample:
    """One series from its first observed day to its last, with NaN on unobserved days."""

    rv: pd.Series
    m: int
    days_a_year: float
    ac1: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    trimmed: int = 0  # unobserved days before the first and after the last

    @property
    def panel(self) -> Panel:
        ac1 = None if self.ac1 is None else self.ac1[None]
        return Panel(self.rv.to_numpy()[None], np.array([float(self.m)]), ac1)


def as_table(data: Any) -> pd.DataFrame:
    """Daily data as a DataFrame in the order of time, with a column for each series."""
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise InputError("Give data, not a file's name. Read it with rj.read_daily or read_prices.")
    if type(data).__module__.startswith("polars"):
        data = data.to_pandas()
    if isinstance(data, pd.Series):
        data = data.to_frame("rv" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame | dict):
        array = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
        if array.ndim not in (1, 2):
            raise InputError(f"Give days, or days × series, not data of the shape {array.shape}.")
        data = pd.DataFrame(array, columns=["rv"] if array.ndim == 1 else None, copy=False)
    table = _by_date(pd.DataFrame(data) if isinstance(data, dict) else data)
    if table.empty:
        raise InputError("The data is empty. Give a series of daily RV.")
    if len(table) > MAX_DAYS:
        raise InputError(
            f"The data has {len(table):,} rows, above the limit of {MAX_DAYS:,} days. "
            f"If they are intraday prices: {_USE_REALIZED}"
        )
    if table.columns.has_duplicates:
        name = table.columns[table.columns.duplicated()][0]
        raise InputError(f"Two columns are named {name!r}. Give each its own name.")
    return table


def _by_date(table: pd.DataFrame) -> pd.DataFrame:
    if isinstance(table.index, pd.MultiIndex):
        raise InputError("The index has several levels. Unstack it to a column for each series.")
    if table.index.dtype.kind in "iu":
        dates = [c for c, kind in table.dtypes.items() if kind.kind == "M" or c in ("date", "Date")]
        table = table.set_index(dates[0]) if dates else table
    index = table.index
    if isinstance(index, pd.PeriodIndex):
        table = table.set_axis(index.to_timestamp())
    elif index.inferred_type in ("string", "date", "datetime"):
        dates = pd.to_datetime(index, format="ISO8601", errors="coerce", utc=True)
        table = table if dates.hasnans else table.set_axis(dates.tz_localize(None))
    if not isinstance(table.index, pd.DatetimeIndex):
        return table
    if table.index.hasnans:
        raise InputError("Some rows have no date. Date them, or remove them.")
    attrs, table = table.attrs, table.sort_index(kind="stable")
    days = pd.DatetimeIndex(table.index).normalize()
    if days.has_duplicates:
        if table.index.nunique() > 2 * days.nunique():
            raise InputError(f"This looks like intraday prices, not daily RV. {_USE_REALIZED}")
        twice = ", ".join(days[days.duplicated()].unique()[:5].strftime("%Y-%m-%d"))
        raise InputError(f"Some dates appear more than once: {twice}. Keep one row for each.")
    table.attrs = attrs
    return table


def numbers(column: Any) -> np.ndarray:
    try:
        if column.dtype.kind not in "Mmc":
            return column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        pass
    raise InputError(f"The column {column.name!r} does not hold numbers. Give daily RV.")


def day_name(index: pd.Index, position: int) -> str:
    if isinstance(index, pd.DatetimeIndex):
        return f"on {index[position]:%Y-%m-%d}"
    return f"at index {index[position]}"


def days_a_year(table: pd.DataFrame) -> float:
    """The session's own number; else 365 with weekends, 260 without holidays, and otherwise 252."""
    if "periods_per_year" in table.attrs:
        return float(table.attrs["periods_per_year"])
    if not isinstance(table.index, pd.DatetimeIndex) or len(table) < 2:
        return 252.0
    rate = (
        (len(table) - 1)
        * 365.25
        / max(np.ptp(table.index.tz_localize(None).to_numpy()) / np.timedelta64(1, "D"), 1)
    )
    return 365.0 if rate > 340 else 312.0 if rate > 290 else 260.0 if rate > 257 else 252.0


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
        raise InputError(f"This is a table of prices, not of daily RV. {_USE_REALIZED}")
    candidates = [name for name in table.columns if name != "m"]
    if len(candidates) != 1:
        raise InputError(
            f"The data has several columns and none is named rv: {names}. Choose one with "
            "column= (--column), or fit them all with rj.fit_many."
        )
    return candidates[0]


def _common_m(table: pd.DataFrame, rv: np.ndarray, m: Any) -> tuple[int, np.ndarray]:
    """The number of returns a day, and which observed days have another."""
    m = None if m is None else whole_number("m", m, most=MAX_M)
    counts = (
        numbers(table["m"]) if "m" in table and table.shape[1] > 1 else np.full_like(rv, np.nan)
    )
    values, frequency = np.unique(counts[np.isfinite(counts + rv)], return_counts=True)
    if len(values) == 0:
        if m is None and not ("m" in table and np.isnan(rv).all()):
            raise InputError(
                "Give m= (--m), the number of intraday returns behind each day's RV: "
                "78 for five-minute returns over 6.5 hours, or 288 over 24 hours."
            )
        return m or 1, np.zeros(len(rv), bool)
    common = values[::-1][frequency[::-1].argmax()]
    common = whole_number("m", int(common) if common % 1 == 0 else float(common), most=MAX_M)
    if m not in (None, common):
        raise InputError(
            f"m is {m}, but the data's own column m says {common}. Leave m out, or pass the "
            "series alone."
        )
    return common, (counts != common) & ~np.isnan(rv)


def sample_of(data: Any, m: Any = None, column: Any = None) -> Sample:
    """The series to fit from a table of `realized`, another table, a Series or an array."""
    table = as_table(data)
    column = _chosen_column(table, column)
    rv = numbers(table[column])
    m, other = _common_m(table, rv, m)
    rv, notes = np.where(other, np.nan, rv), ()
    if other.any():
        notes = (
            f"{other.sum():,} days do not have the usual m = {m} returns, such as half days, and "
            f"count as unobserved. The first is {day_name(table.index, int(other.argmax()))}.",
        )
    seen = np.flatnonzero(~np.isnan(rv))
    kept = slice(seen[0], seen[-1] + 1) if len(seen) else slice(None)
    ac1 = None
    if column == "rv" and "ac1" in table:
        ac1 = np.where(np.isnan(rv), np.nan, numbers(table["ac1"]))[kept]
    series = pd.Series(rv[kept], table.index[kept], name=column)
    return Sample(series, m, days_a_year(table), ac1, notes, len(rv) - len(series))


def may_be_negative(column: Any) -> bool:
    return is_signed(column) and is_variance(column)
