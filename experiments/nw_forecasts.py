"""Nagakura and Watanabe's Tables 6 and 7, on any file of prices from a 24-hour market.

    python experiments/nw_forecasts.py [FILE] [--session fx] [--tz ZONE] [--window 1200]

One-day forecasts of IV from models with noise (NR) and without (BSM) are judged against 30-minute
RV, in squared percent. QLIKE is theirs, log f + RV/f. Standard errors are Newey and West's. The
default file is eurusd_1min.parquet in $RVJAX_DATA.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd

import rvjax as rj
from rvjax.forecasting.evaluation import regression

INTERVALS = ("1min", "5min", "10min", "15min")


def in_percent(prices: pd.DataFrame, every: str, options: argparse.Namespace) -> pd.DataFrame:
    daily = rj.realized(prices, every, options.session)
    return daily[["rv", "ac1"]].mul(1e4).assign(m=daily["m"])


def judged(proxy: pd.Series, nr: pd.Series, bsm: pd.Series) -> dict[str, dict]:
    """A row of each panel: the three regressions, and the losses."""
    days = pd.concat([proxy, nr, bsm], axis=1, sort=True)
    y, *forecasts = days.where(days.notna().all(axis=1), axis=0).to_numpy().T
    rows = {}
    for title, letter, chosen in (("I", "a", [0]), ("II", "b", [1]), ("III", "c", [0, 1])):
        estimates, cov, r2 = regression(y, np.column_stack(forecasts)[:, chosen], 1, None)
        cells = zip(estimates, np.sqrt(np.diag(cov)), strict=True)
        row = {
            f"{letter}{i}": f"{value:.4f} ({error:.4f})" for i, (value, error) in enumerate(cells)
        }
        if len(chosen) == 2 and days.corr().iloc[1, 2] > 1 - 1e-8:
            row, r2 = dict.fromkeys(row, "collinear"), np.nan
        rows[f"Regression ({title})"] = row | {"R2": r2}
    named = dict(zip(("NR", "BSM"), forecasts, strict=True))
    losses = {f"MSE {name}": np.nanmean((y - f) ** 2) for name, f in named.items()}
    losses |= {f"QLIKE {name}": np.mean((np.log(f) + y / f)[y == y]) for name, f in named.items()}
    return rows | {"Losses": losses | {"days": np.count_nonzero(y == y)}}


def show(title: str, results: dict) -> None:
    print(f"\n{title}\n{'=' * len(title)}")
    for panel in next(iter(results.values())):
        table = pd.DataFrame.from_dict({k: rows[panel] for k, rows in results.items()}, "index")
        table = table.rename_axis(["factors", "m"]).sort_index(ascending=[True, False])
        print(f"\n{panel}\n{table.to_string(float_format='{:.4f}'.format)}")


def main(options: argparse.Namespace) -> None:
    prices = rj.read_prices(options.file, tz=options.tz)
    proxy, inside, outside = in_percent(prices, "30min", options)["rv"], {}, {}
    for every in INTERVALS:
        daily = in_percent(prices, every, options)
        for factors, spec in enumerate(("ou", "2ou"), 1):
            fits = [rj.fit(daily, name) for name in (f"{spec}+noise", spec)]
            key, names = (factors, fits[0].m), [f"{spec}+noise:iv", spec]
            inside[key] = judged(proxy, *(fit.states()["predicted"].iloc[1:] for fit in fits))
            test = rj.backtest(daily, names, options.window, options.refit_every, 1)
            outside[key] = judged(proxy, *(test.forecasts[name, 1] for name in names))
            notes = [f"{fit.spec} {fit.status}" for fit in fits] + test.notes
            noise = 2 * fits[0].m * fits[0].params["noise_var"] / daily["rv"].mean()
            print(f"m = {key[1]}: noise is {noise:.1%} of mean RV;", "; ".join(notes), flush=True)
    show("Table 6: in sample", inside)
    show("Table 7: out of sample", outside)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    usual = Path(os.environ.get("RVJAX_DATA", ".")) / "eurusd_1min.parquet"
    parser.add_argument("file", nargs="?", default=usual)
    parser.add_argument("--session", default="fx")
    parser.add_argument("--tz")
    parser.add_argument("--window", type=int, default=1200)
    parser.add_argument("--refit-every", type=int, default=1)
    try:
        main(parser.parse_args())
    except rj.InputError as error:
        parser.error(str(error))
