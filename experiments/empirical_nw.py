"""NW Tables 1 to 5 on any file of one-minute prices: models with noise, in percent units.

The noise variance comes from the intraday returns' first autocovariance, since daily RV all but
fails to identify it. The last table shows that failure.
"""

from typing import Any

import numpy as np
import pandas as pd
from empirical import (
    arguments,
    autocorrelations,
    coarser,
    nw_days,
    nw_returns,
    show,
)
from nw_tables_4_5 import TABLE_4, TABLE_5, quantities

import rvjax as rj

SPECS = {1: "ou+noise", 2: "2ou+noise"}


def describe(series: Any) -> dict[str, float]:
    moments = {"mean": np.mean(series), "variance": np.var(series), "sd": np.std(series)}
    return moments | {f"SAC({k})": x for k, x in enumerate(autocorrelations(series, 10), 1)}


def table_3(fit: rj.Fit, factors: int) -> pd.DataFrame:
    """The estimates and their errors, in NW's order and units."""
    value, error, numbers = fit.params, fit.std_err, range(1, factors + 1)
    rows = {
        f"kappa_{j}": np.exp(-value[f"lam_{j}"]) * np.array([1, error[f"lam_{j}"]]) for j in numbers
    }
    scaled = [("sigma2", "xi", 1), *((f"omega2_{j}", f"omega2_{j}", 1) for j in numbers)]
    scaled += [("100 sigma2_eps", "noise_var", 100), ("1000 omega2_eps", "noise_var_of_sq", 1000)]
    rows |= {label: scale * np.array([value[name], error[name]]) for label, name, scale in scaled}
    return pd.DataFrame(rows, ["estimate", "std_err"]).T


def show_fits(factors: int, fits: dict[int, rj.Fit]) -> None:
    estimates = {m: table_3(fit, factors) for m, fit in fits.items()}
    show(f"Table 3, {SPECS[factors]}, by m.", pd.concat(estimates, axis=1))
    print(*(f"m = {m}: {fit.status}, loglik {fit.loglik:.2f}" for m, fit in fits.items()), sep="\n")
    columns = {m: quantities(x[["estimate"]].to_numpy(), m)[:, 0] for m, x in estimates.items()}
    implied = pd.DataFrame(columns, list(TABLE_4[factors] | TABLE_5[factors]))
    for number, table in ((4, TABLE_4), (5, TABLE_5)):
        show(f"Table {number}, {SPECS[factors]}, by m.", implied.loc[list(table[factors])])


def profile(days: pd.DataFrame, m: int) -> dict[float, float]:
    """The highest likelihood when noise makes up each of several shares of mean RV."""
    unit = float(days["rv"].to_numpy().mean()) / (2 * m)
    return {
        share: rj.fit(days, "ou+noise", fixed={"noise_var": share * unit}).loglik
        for share in (0.0, 0.25, 0.5, 0.75)
    }


def main() -> None:
    returns = nw_returns(arguments(__doc__).parse_args())
    days = nw_days(returns)
    show("Table 1. Returns, by m.", pd.DataFrame({m: describe(coarser(returns, m)) for m in days}))
    show("Table 2. RV, by m.", pd.DataFrame({m: describe(x["rv"]) for m, x in days.items()}))
    days.pop(48, None)
    if not days:
        return
    for factors, spec in SPECS.items():
        show_fits(factors, {m: rj.fit(table, spec) for m, table in days.items()})

    print("\nThe indirect estimator.")
    for m, table in days.items():
        try:
            print(f"m = {m}: {rj.fit_indirect(table).model}")
        except rj.InputError as error:
            print(f"m = {m}: {error}")
    logliks = pd.DataFrame({m: profile(table, m) for m, table in days.items()})
    title = "The likelihood of ou+noise less its highest, by noise's share of mean RV and by m."
    show(title, logliks - logliks.max())


if __name__ == "__main__":
    main()
