"""Simulated days as tables, in the forms that market data takes."""

from datetime import timedelta

import numpy as np
import pandas as pd

from rvjax.errors import InputError
from rvjax.simulation.simulate import Paths, Simulation

FIRST_DAY = "2000-01-03"
FIRST_PRICE = 100.0
MOST_DATES = 90_000  # the calendar of nanosecond stamps ends in 2262
_MILLISECONDS_A_DAY = 86_400_000
_MOST_LOG_PRICE = 300.0


def spacing(n: int, m: int) -> timedelta:
    """The time between prices. Refuses days and intervals that cannot be stamped."""
    if _MILLISECONDS_A_DAY % m:
        raise InputError(
            f"A day of 24 hours does not split into m = {m} intervals of whole milliseconds. "
            "For prices, use an m such as 48, 288 or 1440."
        )
    if n > MOST_DATES:
        raise InputError(f"Prices can be stamped for {MOST_DATES:,} days, not {n:,}. Use fewer.")
    return timedelta(milliseconds=_MILLISECONDS_A_DAY // m)


def price_table(paths: Paths) -> pd.DataFrame:
    """Prices by `time` on UTC days. `realized(prices, spacing(n, m), "24h")` gives back the RV."""
    every = spacing(*paths.returns.shape)
    # Summed here, because a log price in single precision would round the returns away.
    log_price = np.append(0, np.cumsum(np.asarray(paths.returns, np.float64)))
    if not np.all(np.abs(log_price) < _MOST_LOG_PRICE):
        raise InputError(
            "The simulated price leaves the range of numbers. Prices take returns as decimals, "
            "where a daily volatility of 1% is xi = 1e-4. Use such a unit, or fewer days."
        )
    time = pd.date_range(FIRST_DAY, periods=len(log_price), freq=every, tz="UTC", name="time")
    return pd.DataFrame({"price": FIRST_PRICE * np.exp(log_price)}, index=time)


def daily_table(days: Simulation | Paths, m: int) -> pd.DataFrame:
    """The measures, `m` and the true `iv`, by date. Too many days for dates are numbered."""
    n = len(days.rv)
    index = pd.RangeIndex(1, n + 1, name="number")
    if n <= MOST_DATES:
        index = pd.date_range(FIRST_DAY, periods=n, name="date")
    columns = {name: np.asarray(getattr(days, name)) for name in ("rv", "rq", "ac1", "ret")}
    return pd.DataFrame(columns | {"m": m, "iv": np.asarray(days.iv)}, index=index)
