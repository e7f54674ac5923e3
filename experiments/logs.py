"""Models in logarithms, on simulated and on real data: the tables of docs/logs.md.

    python experiments/logs.py [accuracy] [simulator] [roughness] [coverage] [rates] [markets]

`markets` reads the files in the folder $RVJAX_DATA.
"""

import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from forecasts import market_tables

import rvjax as rj

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from log_oracle import dense_log_loglik, rough_autocorrelation

jax.config.update("jax_enable_x64", True)
DAYS, M, REPS = 2500, 78, 400


def show(title: str, table: pd.DataFrame, digits: str = ".3f") -> None:
    print(f"\n{title}\n{table.to_string(float_format=lambda x: format(x, digits))}", flush=True)


def rough(H: float, lam: float = 0.005) -> rj.LogModel:
    return rj.LogModel(-9.5, [rj.Rough(1.0, lam, H)], 0.1)


def accuracy() -> None:
    """The filter against dense algebra, on a series that no model here has made."""
    two = rj.LogModel(-9.5, [rj.OU(0.6, 0.01), rj.OU(0.2, 0.3)], 0.1)
    rv = np.asarray(rj.simulate(jax.random.key(0), two, 1500, M).rv)

    def error(model: rj.LogModel) -> float:
        return abs(float(rj.loglik(model, rv, M)) - dense_log_loglik(model, rv, M))

    print(f"\nlog-2ou, relative error: {error(two) / abs(float(rj.loglik(two, rv, M))):.0e}")
    errors = {
        lam: {H: error(rough(H, lam)) for H in (0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.49)}
        for lam in (1e-4, 0.005, 0.1, 1.0)
    }
    show("log-rough over 1,500 days, absolute error by H and lam", pd.DataFrame(errors), ".0e")


def simulator() -> None:
    """The mean square change of log spot variance over a lag, against 2ω²(1 − r)."""
    steps, rows = np.array([1, 8, M, 10 * M, 100 * M]), {}
    for H in (0.02, 0.1, 0.3, 0.49):
        model = rough(H).replace(excess_var=0)

        def squares(key: jax.Array, model: rj.LogModel = model) -> jax.Array:
            x = jax.numpy.log(rj.simulate(key, model, 300, M, paths=True).interval_iv.ravel())
            return jax.numpy.stack([jax.numpy.mean((x[k:] - x[:-k]) ** 2) for k in steps])

        found = jax.lax.map(squares, jax.random.split(jax.random.key(1), 2000), batch_size=50)
        ratios = found / np.array([2 - 2 * rough_autocorrelation(0.005 * k / M, H) for k in steps])
        rows[H, "ratio"], rows[H, "error"] = ratios.mean(0), ratios.std(0) / len(ratios) ** 0.5
    show("Simulated over exact, by H and lag in days", pd.DataFrame(rows, steps / M).T, ".4f")


def variogram_slope(rv: np.ndarray) -> np.ndarray:
    """Half the slope of log RV's variogram over lags 1 to 10, in logarithms."""
    y, lags = np.log(rv), np.arange(1, 11)
    squares = [np.nanmean((y[..., k:] - y[..., :-k]) ** 2, axis=-1) for k in lags]
    return np.polyfit(np.log(lags), np.log(squares), 1)[0] / 2


def roughness() -> None:
    truths = {H: rough(H) for H in (0.05, 0.1, 0.3)}
    truths["OU"], rows = rj.LogModel(-9.5, [rj.OU(1.0, 0.005)], 0.1), {}
    for name, truth in truths.items():
        study = rj.monte_carlo(truth, DAYS, M, REPS, seed=1, spec="log-rough", errors=True)
        found, ends = study.estimates, study.conf_int()["H_1"]
        holds = (ends["lower"] <= name) & (name <= ends["upper"]) if name != "OU" else None
        keys = jax.random.split(jax.random.key(2), 50)
        slopes = variogram_slope(jax.vmap(lambda k, t=truth: rj.simulate(k, t, DAYS, M).rv)(keys))
        rows[name] = {
            "mean": found["H_1"].mean(),
            "std": found["H_1"].std(),
            "coverage": (ends["upper"] > 0.49 if holds is None else holds).mean(),
            "width": (ends["upper"] - ends["lower"]).median(),
            "variogram": slopes.mean(),
            "its std": slopes.std(),
            "mu's bias": found["mu"].mean() + 9.5,
            "excess_var's": found["excess_var"].mean() - 0.1,
            "failed": study.status.eq("failed").sum(),
        }
    show(f"Estimates of H from {DAYS:,} days, {REPS} replications", pd.DataFrame(rows).T)


def coverage() -> None:
    truth = rj.LogModel(-9.5, [rj.OU(0.6, 0.01), rj.OU(0.2, 0.3)], 0.1, [-0.3, -0.5], 0.3, 1.0)
    plain = rj.LogModel(truth.mu, truth.factors, truth.excess_var)
    studies = (rj.monte_carlo(x, DAYS, M, 1000, seed=3, errors=True) for x in (plain, truth))
    table = pd.DataFrame({study.spec: study.summary()["coverage"] for study in studies})
    show(f"Coverage of 95% intervals, {DAYS:,} days", table.loc[list(truth.params)])


def rates() -> None:
    """One factor with λ = 0.03, whose variance is log-normal or Gamma-OU, for two sizes of ω²."""
    rows = {}
    for v in (0.3, 1.0):
        truths = {
            "log-normal": rj.LogModel(-9.5, [rj.OU(v, 0.03)]),
            "Gamma-OU": rj.Model(1.0, [rj.OU(np.expm1(v), 0.03)]),
        }
        for law, truth in truths.items():
            row = rows[law, v] = {}
            for spec in ("ou", "lnou", "log-ou"):
                study = rj.monte_carlo(truth, 2000, M, REPS, seed=4, spec=spec)
                errors = np.log(study.estimates["lam_1"] / 0.03)
                row |= {(spec, "rmse"): np.mean(errors**2) ** 0.5, (spec, "bias"): errors.mean()}
    show("Errors in log λ, by law and log(1 + ω²/ξ²)", pd.DataFrame(rows).T, ".2f")


def markets() -> None:
    rows = {}
    for name, table in market_tables().items():
        fit, two = (rj.fit(table, spec) for spec in ("log-rough", "log-2ou"))
        rows[name] = {
            "days": fit.nobs,
            "H": fit.params["H_1"],
            **fit.conf_int().loc["H_1"],
            "variogram": variogram_slope(fit.data.to_numpy()),
            "BIC less log-2ou's": fit.bic - two.bic,
        }
    show("H on real series", pd.DataFrame(rows).T, ".2f")


if __name__ == "__main__":
    every = accuracy, simulator, roughness, coverage, rates, markets
    parts = {part.__name__: part for part in every}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
