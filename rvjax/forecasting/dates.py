"""The trading days that follow a series."""

from contextlib import suppress

import numpy as np
import pandas as pd

from rvjax.errors import InputError

_RECENT = 130  # rows, from which the trading week is read


def following_dates(index: pd.DatetimeIndex, count: int, session: str | None) -> pd.DatetimeIndex:
    """An exchange's next days. Without a calendar, the kinds of day that have rows."""
    local = index.tz_localize(None).to_numpy().astype("M8[D]")
    days = _by_exchange(local[-1], count, session)
    if days is None:
        rows = np.bincount(weekdays(local[-_RECENT:]), minlength=7)
        week = (4 * rows >= rows.max()).tolist()
        days = np.busday_offset(local[-1], np.arange(1, 2 * count + 10), "backward", weekmask=week)
        kept = days[~np.isin(_day_of_year(days), _fixed_holidays(local, week))]
        days = (kept if len(kept) >= count else days)[:count]
    dates = pd.DatetimeIndex(days, name="date").as_unit(index.unit)
    return dates.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")


def weekdays(dates: np.ndarray) -> np.ndarray:
    """Monday is 0."""
    return (dates.astype(np.int64) + 3) % 7


def _day_of_year(dates: np.ndarray) -> np.ndarray:
    months = dates.astype("M8[M]")
    return 31 * (months.astype(np.int64) % 12) + (dates - months).astype(np.int64)


def _fixed_holidays(dates: np.ndarray, week: list[bool]) -> np.ndarray:
    """The days of the year that have no row, although at least three fell in the trading week."""
    every = np.arange(dates[0], dates[-1], np.timedelta64(1, "D"))
    chances = np.bincount(_day_of_year(every[np.is_busday(every, week)]), minlength=1)
    return np.setdiff1d(np.flatnonzero(chances >= 3), _day_of_year(dates))


def _by_exchange(last: np.datetime64, count: int, session: str | None) -> np.ndarray | None:
    if not session or session in ("fx", "24h") or ":" in session:
        return None
    from rvjax.data.exchanges import exchange_days, exchange_name  # slow to import

    today = int(last.astype(np.int64))
    with suppress(InputError):  # the calendar ends too soon
        if name := exchange_name(session):
            days = exchange_days(name, today, today + 2 * count + 20)[0]
            if np.count_nonzero(days > today) >= count:
                return days[days > today][:count].astype("M8[D]")
    return None
