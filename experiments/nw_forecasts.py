"""NW Tables 6 and 7 on any file of one-minute prices, for the days of their Tables 1 to 5.

One-day forecasts of IV from models with noise (NR) and without (BSM) are judged against 30-minute
RV, in squared percent. QLIKE is theirs, log f + RV/f. Standard errors are Newey and West's.
"""

import argparse

import numpy as np
import pandas as pd
from empirical import arguments, nw_days, nw_returns

import rvjax as rj
from rvjax.forecasting.evaluation import regression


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
    days = nw_days(nw_returns(options))
    if 48 not in days or len(days) < 2:
        raise rj.InputError("These tables need days of 24 hours.")
    proxy, inside, outside = days.pop(48)["rv"], {}, {}
    for m, table in days.items():
        for factors, spec in enumerate(("ou", "2ou"), 1):
            fits = [rj.fit(table, name) for name in (f"{spec}+noise", spec)]
            predicted = [fit.states()["predicted"].iloc[1:] for fit in fits]
            inside[factors, m] = judged(proxy, *predicted)
            names = [f"{spec}+noise:iv", spec]
            test = rj.backtest(table, names, options.window, options.refit_every, 1)
            outside[factors, m] = judged(proxy, *(test.forecasts[name, 1] for name in names))
            notes = [f"{fit.spec} {fit.status}" for fit in fits] + test.notes
            noise = 2 * m * fits[0].params["noise_var"] / table["rv"].mean()
            print(f"m = {m}: noise is {noise:.1%} of mean RV;", "; ".join(notes), flush=True)
    show("Table 6: in sample", inside)
    show("Table 7: out of sample", outside)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--window", type=int, default=1200)
    parser.add_argument("--refit-every", type=int, default=1)
    try:
        main(parser.parse_args())
    except rj.InputError as error:
        parser.error(str(error))
