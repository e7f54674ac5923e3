"""The trading days that follow a series."""

from contextlib import suppress

import numpy as np
import pandas as pd

from rvjax.errors import InputError

_RECENT = 130  # rows, from which the trading week is read


def following_dates(index: pd.DatetimeIndex, count: int, session: str | None) -> pd.DatetimeIndex:
    """An exchange's next days. Without a calendar, the weekdays on which the series has rows."""
    local = index.tz_localize(None).to_numpy().astype("M8[D]")
    days = _by_exchange(local[-1], count, session)
    if days is None:
        rows = np.bincount(weekdays(local[-_RECENT:]), minlength=7)
        week = (4 * rows >= rows.max()).tolist()
        days = np.busday_offset(local[-1], np.arange(1, count + 1), "backward", weekmask=week)
    dates = pd.DatetimeIndex(days, name="date").as_unit(index.unit)
    return dates.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")


def weekdays(dates: np.ndarray) -> np.ndarray:
    """Monday is 0."""
    return (dates.astype(np.int64) + 3) % 7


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
