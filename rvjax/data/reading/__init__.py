"""Read intraday prices and daily tables from clean CSV and Parquet files."""

from pathlib import Path
from typing import Any

import pandas as pd

from rvjax.errors import InputError

__all__ = ["read_any", "read_daily", "read_prices"]


def _load(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.Series | pd.DataFrame):
        table = pd.DataFrame(source)
    elif not Path(source).is_file():
        raise InputError(f"There is no file {source}. Check the path.")
    elif Path(source).suffix == ".parquet":
        table = pd.read_parquet(source)
    else:
        table = pd.read_csv(source, float_precision="round_trip")
    return table.reset_index(drop=table.index.name is None)


def read_prices(source: Any, *, tz: str | None = None) -> pd.DataFrame:
    """Read a table with the columns time and price."""
    table = _load(source)
    if not {"time", "price"} <= set(table):
        raise InputError("The table needs the columns time and price. Rename its columns.")
    time = pd.DatetimeIndex(pd.to_datetime(table["time"], format="ISO8601"), name="time")
    if tz and time.tz is None:
        time = time.tz_localize(tz, ambiguous="infer")
    columns = [name for name in ("price", "open", "high", "low") if name in table]
    prices = table[columns].set_axis(time).astype(float).sort_index(kind="stable")
    prices.attrs = {"read": f"Read {len(prices):,} prices.", "dropped_rows": {}}
    return prices


def read_daily(source: Any) -> pd.DataFrame:
    """Read a table with a row a day and a column a series."""
    table = _load(source)
    if "date" in table:
        table = table.set_index(pd.to_datetime(table.pop("date"), format="ISO8601")).sort_index()
    if "dropped" in table:
        table["dropped"] = table["dropped"].fillna("").astype(str)
    table = table.astype({name: float for name in table if name != "dropped"})
    table.attrs = {"read": f"Read {len(table):,} days."}
    return table


def read_any(source: Any, **options: Any) -> pd.DataFrame:
    """Read intraday prices or a daily table, whichever the source holds."""
    table = _load(source)
    return read_prices(table, tz=options.get("tz")) if "time" in table else read_daily(table)
