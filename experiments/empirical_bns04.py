"""BNS04 Tables 1 to 5 on any price file: each model with and without jumps, in percent units."""

from collections.abc import Iterable, Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd
from empirical import (
    LOCAL,
    arguments,
    autocorrelations,
    bns_returns,
    daily,
    fit_row,
    local_fit,
    possible,
    show,
    show_rows,
)

import rvjax as rj

LAGS = 25
ONE_OR_TWO = ("ou", "ou+levy", "2ou", "2ou+levy")
LONG_MEMORY = ("longmem", "longmem+ou", "longmem+2ou", "longmem+levy", "longmem+ou+levy")


def fits(returns: pd.DataFrame, counts: Sequence[int], specs: Iterable[str]) -> list[rj.Fit]:
    return [rj.fit(daily(returns, m), spec) for m in possible(counts, returns) for spec in specs]


def local_fits(returns: pd.DataFrame, factor: type[rj.OU] | type[rj.LogNormalOU]) -> list[rj.Fit]:
    return [local_fit(daily(returns, m), factor) for m in possible((288, 144, 72), returns)]


def raw_data(returns: pd.DataFrame) -> pd.DataFrame:
    rows = {}
    for m in possible((288, 144, 72, 24, 6, 4, 2, 1), returns):
        rv = daily(returns, m)["rv"]
        box_pierce = len(rv) * np.sum(autocorrelations(rv, LAGS) ** 2)
        rows[m] = {"mean": rv.mean(), "variance": rv.var(), "BP": box_pierce}
    return pd.DataFrame(rows).T.rename_axis("m")


def with_variance(fit: rj.Fit) -> dict[str, Any]:
    variance = float(rj.moments(fit.model, fit.m, 0).acov[0])
    return fit_row(fit, LAGS) | {"fitted_variance": variance}


def in_logs(fit: rj.Fit) -> dict[str, Any]:
    row = fit_row(fit, LAGS)
    omega2_log = np.log1p(row.pop("omega2") / row["xi"] ** 2)
    return row | {"xi_log": np.log(row["xi"]) - omega2_log / 2, "omega2_log": omega2_log}


def standard_errors(returns: pd.DataFrame) -> pd.DataFrame:
    errors = {
        m: rj.fit(daily(returns, m), "ou+levy", cov="newey-west").std_err
        for m in possible((1, 2, 4, 72, 144, 288), returns)
    }
    return pd.DataFrame(errors).T.rename_axis("m")


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--tables", type=int, nargs="+", choices=range(1, 6), default=range(1, 6))
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    returns = bns_returns(options)
    show(f"RV itself. BP is the Box-Pierce statistic at {LAGS} lags.", raw_data(returns))
    if 1 in options.tables:
        found = fits(returns, [1], ("ou", "ou+levy", "2ou+levy"))
        show_rows("Table 1. Squared daily returns.", map(with_variance, found))
    if 2 in options.tables:
        show("Table 2. Newey-West standard errors of ou+levy.", standard_errors(returns))
    if 3 in options.tables:
        found = fits(returns, (288, 144, 72), (*ONE_OR_TWO, "3ou", "3ou+levy"))
        found += fits(returns, (2, 1), ONE_OR_TWO)
        show_rows("Table 3. Sums of OU factors.", map(with_variance, found))
        show_rows(LOCAL, map(with_variance, local_fits(returns, rj.OU)))
    if 4 in options.tables:
        found = fits(returns, (288, 144, 72, 24, 6, 2, 1), ("lnou", "lnou+levy"))
        show_rows("Table 4. Log-normal OU.", map(in_logs, found))
        show_rows(LOCAL, map(in_logs, local_fits(returns, rj.LogNormalOU)))
    if 5 in options.tables:
        found = fits(returns, (288, 144, 72, 2, 1), LONG_MEMORY)
        show_rows("Table 5. Gamma long memory.", (fit_row(fit, LAGS) for fit in found))


if __name__ == "__main__":
    main()
