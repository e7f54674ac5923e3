"""BNS02 section 5.2 by simulation: the bias of plain regression, and the estimators without it.

With --spx, the same estimators on the S&P 500's open-to-close returns, from $RVJAX_DATA.
"""

import argparse

import jax
import numpy as np
import pandas as pd
from forecasts import market_tables

import rvjax as rj

DAYS, MU, BETA = 2000, -0.2, 0.5
BROWNIAN = rj.Model(0.5, [rj.OU(0.125, 0.1)])
JUMPS = rj.Model(0.5, [rj.OU(0.125, 0.1)], kappa4=0.2)
DESIGNS = {  # the truth, m, the spec that is fitted, and other options of the simulator
    "Brownian, m = 12": (BROWNIAN, 12, "ou", {}),
    "jumps, m = 48": (JUMPS, 48, "ou+levy", {}),
    "jumps and leverage, m = 48": (JUMPS, 48, "ou+levy", {"leverage": -1.5}),
}


def replication(days: pd.DataFrame, spec: str) -> pd.DataFrame:
    """A row for each method and parameter."""
    fit = rj.fit(days, spec)
    line = np.polyfit(days["rv"], days["ret"], 1)[::-1]
    found = {"plain regression": pd.DataFrame({"estimate": line}, ["mu", "beta"])}
    for method in ("predicted", "leave-one-out", "joint"):
        table = rj.risk_premium(fit, days, method=method)
        warned = any("leverage" in note for note in table.attrs["notes"])
        found[method] = table.loc[["mu", "beta"]].assign(warned=float(warned))
    return pd.concat(found, names=["method", "parameter"])


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    truth = rows.index.get_level_values("parameter").map({"mu": MU, "beta": BETA}).to_numpy()
    covered = (rows["lower"] < truth) & (truth < rows["upper"])
    rows = rows.assign(covered=covered.astype(float).where(rows["lower"].notna()))
    groups = rows.groupby(["parameter", "method"], sort=False)
    columns = {
        "mean": groups["estimate"].mean(),
        "mc_err": groups["estimate"].sem(),
        "spread": groups["estimate"].std(),
        "mean_std_err": groups["std_err"].mean(),
        "coverage": groups["covered"].mean(),
        "leverage_note": groups["warned"].mean(),
    }
    return pd.DataFrame(columns).sort_index(level=0, sort_remaining=False)


def simulate(reps: int) -> None:
    jax.config.update("jax_enable_x64", True)
    print(f"mu = {MU}, beta = {BETA}; {reps} series of {DAYS:,} days; 95% intervals")
    for title, (model, m, spec, options) in DESIGNS.items():
        rows = []
        for seed in range(reps):
            days = rj.simulate(jax.random.key(seed), model, DAYS, m, mu=MU, beta=BETA, **options)
            rows.append(replication(pd.DataFrame({"rv": days.rv, "ret": days.ret, "m": m}), spec))
        text = summary(pd.concat(rows)).to_string(float_format="{:.3f}".format, na_rep="")
        print(f"\n{title}\n{text}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=400)
    parser.add_argument("--spx", action="store_true")
    options = parser.parse_args()
    if options.spx:
        print(replication(market_tables()["S&P 500"], "ou+levy").xs("beta", level="parameter"))
    else:
        simulate(options.reps)


if __name__ == "__main__":
    main()
