"""The forecasters against log-HAR on real markets: the tables of docs/forecasting.md.

    python experiments/forecasts.py [series] [rivals] [returns] [logs] [coverage] [slopes]

The recommended rule's signals and common slopes come from the "selection" series. Its other
settings were chosen with all series in view, so none is held out. The files are read from the
folder $RVJAX_DATA.
"""

import os
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import rvjax as rj
from rvjax.forecasting.history import history_of
from rvjax.forecasting.rules.recommended import COMMON_SLOPES, STEPS
from rvjax.forecasting.rules.signals import signals_of

WINDOW, REFIT, HORIZONS = 1200, 250, [1, 5, 22]
SHORT_WINDOW = 500  # for series with too few days for WINDOW
SELECTION_INDICES = ["AEX", "BVLG", "FTMIB", "HSI", "KSE", "OMXC20", "RUT", "SSMI"]


@cache
def market_tables() -> dict[str, pd.DataFrame]:
    """Each real series, with its m, and with `ret` and `rq` where the data has them."""
    if not os.environ.get("RVJAX_DATA"):
        sys.exit("Set RVJAX_DATA to the folder of real market data.")
    folder = Path(os.environ["RVJAX_DATA"])

    def sampled(name: str, session: str) -> pd.DataFrame:
        return rj.realized(rj.read_prices(folder / name), "5min", session, measures="bv")

    spx, spy = (rj.read_daily(folder / f"{name}_daily.csv") for name in ("spx", "spy"))
    spx = spx.assign(rv=spx["rv5"], ret=np.log(spx["close_price"] / spx["open_price"]), m=78)
    spy = spy.assign(rv=spy["RV5"], bv=spy["BPV5"], ret=np.log(spy["CLOSE"]).diff(), m=78)
    indices = rj.read_daily(folder / "indices_rv5.csv")
    return {
        "S&P 500": spx,
        "EUR/USD": sampled("eurusd_1min.parquet", "fx"),
        **{name: pd.DataFrame({"rv": rv, "m": 78}) for name, rv in indices.items()},
        "SPY": spy,
        "ETH/USD": sampled("ethusd_1min.parquet", "24h"),
        "SPY 2018-20": sampled("spy_5min.parquet", "XNYS"),
    }


@cache
def markets() -> dict[tuple[str, str], pd.DataFrame]:
    """Each series' table, by its part and name. A later part begins a window early."""
    found = {}
    for name, table in market_tables().items():
        if year := {"S&P 500": 2012, "EUR/USD": 2018}.get(name):
            days = len(table.loc[: str(year)])
            found["selection", f"{name} to {year}"] = table.iloc[:days]
            found["other", f"{name} from {year + 1}"] = table.iloc[days - WINDOW :]
        elif len(table) < WINDOW:
            found["short", name] = table
        else:
            found["selection" if name in SELECTION_INDICES else "other", name] = table
    return dict(sorted(found.items(), key=lambda item: item[0][0] != "selection"))


def ratios(tables: dict, names: list[str], base: str = "log-har") -> pd.DataFrame:
    """QLIKE over that of `base`, by (part, series) and (name, horizon)."""
    rows = {}
    for key, table in tables.items():
        window = SHORT_WINDOW if key[0] == "short" else WINDOW
        test = rj.backtest(table, [*names, base], window, REFIT, HORIZONS)
        for note in test.notes:
            if " fits " in note:
                print(f"{key[1]}: {note}", file=sys.stderr)
        rows[key] = test.losses(relative_to=base)["qlike"].drop(base, level="name")
    return pd.DataFrame(rows).T


def rv_alone() -> dict:
    return {key: table[["rv", "m"]] for key, table in markets().items()}


def geometric_means(table: pd.DataFrame) -> pd.DataFrame:
    logs = np.log(table)
    means = logs.groupby(level=0, sort=False).mean()
    means.loc["all but short"] = logs.drop("short", level=0).mean()
    return np.exp(means)


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)


def series() -> None:
    undated = {key: table.reset_index(drop=True) for key, table in rv_alone().items()}
    both = {"with dates": rv_alone(), "without": undated}
    table = pd.concat(
        {k: ratios(x, ["recommended"])["recommended"] for k, x in both.items()}, axis=1
    )
    show("recommended from RV alone, QLIKE over log-HAR's", table)
    show("Geometric means", geometric_means(table))


def rivals() -> None:
    names = ["recommended", "log-rough", "log-3ou", "2ou+levy:qlike", "2ou+levy", "har"]
    table = geometric_means(ratios(rv_alone(), [*names, "riskmetrics", "random-walk"]))
    show("From RV alone, geometric means", table.T.unstack(sort=False))


def returns() -> None:
    tables = {key: table for key, table in markets().items() if "ret" in table}
    table = ratios(tables, ["recommended"], base="log-har-leverage")
    show("With returns, and rq where there is one: QLIKE over log-HAR's with leverage", table)
    names = ["recommended", "log-2ou", "log-har-leverage", "har-j", "sv", "riskmetrics", "garch"]
    table = ratios(tables, [*names, "gjr", "egarch", "igarch", "garch-m", "figarch"])
    show("The same series, over log-HAR's", geometric_means(table).T.unstack(sort=False))


def logs() -> None:
    """Daily SPY's RQ5 is the root of a quarticity, and the S&P 500 has none."""
    tables = {key: table for key, table in markets().items() if "ret" in table}
    tables["other", "SPY"] = tables["other", "SPY"].assign(rq=lambda spy: spy["RQ5"] ** 2)
    table = ratios(tables, ["log-rough", "log-rough+leverage"])
    both = ratios({key: x for key, x in tables.items() if "rq" in x}, ["log-rough+leverage+rq"])
    show("The rough model with returns and rq, over log-HAR's", table.join(both))
    show("From RV alone, by series", ratios(rv_alone(), ["log-rough"]))


def coverage() -> None:
    """`rj.forecast` on every sixth day, so on all weekdays, from the window before it."""
    rows = {}
    for key, table in markets().items():
        window, rv = SHORT_WINDOW if key[0] == "short" else WINDOW, table["rv"].to_numpy()
        sides = {(level, step): [] for level in (0.8, 0.95) for step in HORIZONS}
        for day in range(window, len(table) - 21, 6):
            for level in (0.8, 0.95) if rv[day - 1] > 0 else ():
                ends = rj.forecast(table.iloc[day - window : day], 22, level)
                for step in HORIZONS:
                    if (y := rv[day + step - 1]) > 0:
                        inside = ends.at[step, "lower"] <= y <= ends.at[step, "upper"]
                        sides[level, step].append(inside)
        rows[key] = {column: np.mean(inside) for column, inside in sides.items()}
    table = pd.DataFrame(rows).T
    show("The share of days within their intervals, by level and step", table)
    show("Means", table.groupby(level=0, sort=False).mean())


def slopes() -> None:
    """The common slopes, from a window of each selection index and three of each long series."""
    windows = []
    for (part, name), table in rv_alone().items():
        firsts = {"S&P": (0, 1000, 2000), "EUR": (0, 250, 500)}.get(name[:3], (0,))
        for first in firsts if part == "selection" else ():
            history = history_of(table.iloc[first : first + WINDOW])
            windows.append(signals_of(history.window(history.ahead(1)), 1))
    found = {}
    for step in STEPS:
        x = np.vstack([window.x[:-step] for window in windows])
        y = np.concatenate([window.y[step - 1 :] for window in windows])
        x, y = (values[np.isfinite(y + x.sum(axis=1))] for values in (x, y))
        found[step] = np.linalg.solve(x.T @ x + 20 * step**0.8 * np.eye(x.shape[1]), x.T @ y)
    show("Estimated slopes", pd.DataFrame(found, windows[0].names))
    show("Those in use", pd.DataFrame(COMMON_SLOPES, STEPS).T)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (series, rivals, returns, logs, coverage, slopes)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
