"""What the three empirical studies share: the price file, each paper's days, and rows of fits."""

import argparse
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.holiday import USFederalHolidayCalendar

import rvjax as rj

LOCAL = "One factor without jumps, by a local search from λ = 1.4."


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("file", help="intraday prices, in any layout that rj.read_prices reads")
    parser.add_argument("--session", default="21:00-21:00 UTC", help="as in rj.realized")
    parser.add_argument("--tz", help="the zone of stamps that carry none")
    return parser


def percent_returns(options: argparse.Namespace, every: str, clean: list[str]) -> pd.DataFrame:
    """A row for each kept day. As in the papers, the kept days are taken to be consecutive."""
    prices = rj.read_prices(options.file, tz=options.tz)
    returns = rj.intraday_returns(prices, every, options.session, clean=clean)
    kept = 100 * returns.dropna()
    print(f"{len(kept):,} of {len(returns):,} days kept, with {kept.shape[1]} returns each.")
    return kept


def bns_returns(options: argparse.Namespace) -> pd.DataFrame:
    """Five-minute returns with a Brownian bridge over quiet runs, and without US holidays."""
    returns = percent_returns(options, "5min", ["bridge"])
    holidays = USFederalHolidayCalendar().holidays(returns.index.min(), returns.index.max())
    returns = returns.loc[~returns.index.isin(holidays)]
    print(f"{len(returns):,} days are left without US federal holidays.")
    return returns


def nw_returns(options: argparse.Namespace) -> pd.DataFrame:
    """One-minute returns, without the days that NW's three rules call inactive."""
    return percent_returns(options, "1min", ["inactive"])


def possible(wanted: Iterable[int], returns: pd.DataFrame) -> list[int]:
    """The values of m that divide the day's number of returns."""
    found = [m for m in wanted if returns.shape[1] % m == 0]
    if skipped := [m for m in wanted if m not in found]:
        print(f"Skipping m = {skipped}: a day has {returns.shape[1]} returns.")
    return found


def coarser(returns: pd.DataFrame, m: int) -> np.ndarray:
    """The days' returns, added up to m a day."""
    return returns.to_numpy().reshape(len(returns), m, -1).sum(axis=2)


def daily(returns: pd.DataFrame, m: int) -> pd.DataFrame:
    r = coarser(returns, m)
    columns = {"rv": (r * r).sum(axis=1), "ac1": (r[:, 1:] * r[:, :-1]).sum(axis=1), "m": m}
    return pd.DataFrame(columns, returns.index)


def nw_days(returns: pd.DataFrame) -> dict[int, pd.DataFrame]:
    """The daily table for each of NW's values of m. That of 48 is their proxy for IV."""
    return {m: daily(returns, m) for m in possible((1440, 288, 144, 96, 48), returns)}


def autocorrelations(series: Any, lags: int) -> np.ndarray:
    x = np.ravel(series) - np.mean(series)
    return np.array([x[lag:] @ x[:-lag] for lag in range(1, lags + 1)]) / (x @ x)


def local_fit(days: pd.DataFrame, factor: type[rj.OU] | type[rj.LogNormalOU]) -> rj.Fit:
    """One factor without jumps, at the maximum nearest to RV's moments and the papers' λ of 1.4."""
    rv = days["rv"].to_numpy()
    return rj.fit(days, rj.Model(rv.mean(), [factor(rv.var(), 1.4)]), global_search=False)


def fit_row(fit: rj.Fit, lags: int) -> dict[str, Any]:
    """A fit in the papers' terms: the total ω², and each factor's weight in it."""
    params = fit.params.to_dict()
    variances = [params.pop(name) for name in list(params) if name.startswith("omega2")]
    row = {"m": fit.m, "spec": fit.spec, "xi": params.pop("xi"), "omega2": sum(variances)}
    weights = {f"w_{j}": x / sum(variances) for j, x in enumerate(variances[:-1], 1)}
    box_pierce = fit.residual_tests(lags).loc["box_pierce", "statistic"]
    return row | params | weights | {"loglik": fit.loglik, "BP": box_pierce, "status": fit.status}


def show(title: str, table: pd.DataFrame) -> None:
    """Print a table, with the measures of fit last and empty cells for what a model lacks."""
    last = [name for name in ("loglik", "BP", "status") if name in table]
    table = table.reindex(columns=[*table.columns.drop(last), *last])
    formats: Any = {name: "{:.1f}".format for name in last if name != "status"}
    text = table.to_string(float_format="{:.4g}".format, formatters=formats, na_rep="")
    print(f"\n{title}\n{text}", flush=True)


def show_rows(title: str, rows: Iterable[dict[str, Any]]) -> None:
    if rows := list(rows):
        show(title, pd.DataFrame(rows).set_index(["m", "spec"]))
