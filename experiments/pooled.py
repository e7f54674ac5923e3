"""Pooled fits: the coverage and bias of a shared λ, and one H for 15 stock indices."""

import argparse
import os
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import rvjax as rj

SERIES, M, LAM = 30, 48, 0.05
TRUTHS = {
    "ou": rj.Model(0.5, [rj.OU(0.0625, LAM)]),
    "log-ou": rj.LogModel(-9.5, [rj.OU(0.6, LAM)], 0.1),
}


@partial(jax.jit, static_argnums=(1, 2, 3))
def panel(key: jax.Array, spec: str, n: int, common: float) -> jax.Array:
    """Days × series. That share of each one's factor is common to all, and has the same rate."""
    truth, keys = TRUTHS[spec], jax.random.split(key, SERIES + 1)

    def part(key: jax.Array, share: float) -> tuple[jax.Array, ...]:
        model = truth.replace(omega2_1=share * truth.params["omega2_1"])
        model = model.replace(xi=share * truth.xi) if spec == "ou" else model
        return rj.simulate(key, model, n, M, direct=True)[:2]

    rv, iv = jax.vmap(lambda key: part(key, 1 - common))(keys[1:])
    if not common:
        return rv.T
    if spec == "ou":
        return (rv * (1 + part(keys[0], common)[1] / iv)).T
    factor = rj.LogModel(0.0, [rj.OU(common * truth.params["omega2_1"], LAM)], 0.0)
    return (rv * rj.simulate(keys[0], factor, n, M, direct=True).iv).T


def coverage(spec: str, n: int, common: float, reps: int, seed: int) -> str:
    truth, covered, rates, warned = pd.Series(TRUTHS[spec].params).astype(float), [], [], []
    for key in jax.random.split(jax.random.key(seed), reps):
        rv = np.asarray(panel(key, spec, n, common))
        fits = rj.fit_many(rv, spec, m=M, shared="lam_1", progress=False)
        ends = fits.conf_int()
        lower, upper = (ends.xs(end, axis=1, level=1) for end in ("lower", "upper"))
        covered.append((lower.le(truth) & upper.ge(truth)).mean())
        rates.append(fits.params["lam_1"].iloc[0])
        warned.append("short for pooling" in " ".join(fits._record.common_notes))
    cells = ", ".join(f"{k} {100 * x:.1f}" for k, x in pd.DataFrame(covered).mean().items())
    bias, spread = np.mean(rates) / LAM - 1, np.std(rates) / LAM
    return f"{cells} | bias of λ {bias:.1%}, its spread {spread:.1%}, warned {np.mean(warned):.0%}"


def indices() -> None:
    wide = rj.read_daily(Path(os.environ["RVJAX_DATA"]) / "indices_rv5.csv")
    own, pooled = (rj.fit_many(wide, "log-rough", m=78, shared=x) for x in (None, "H_1"))
    print(own.conf_int()["H_1"].assign(H=own.params["H_1"]).round(3))
    print(pooled.conf_int()["H_1"].assign(H=pooled.params["H_1"]).iloc[0].round(3))
    print(*pooled.notes.iloc[0][:2], sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["coverage", "indices"])
    parser.add_argument("--specs", nargs="+", choices=TRUTHS, default=list(TRUTHS))
    parser.add_argument("--days", nargs="+", type=int, default=[1000, 250])
    parser.add_argument("--reps", type=int, default=150)
    parser.add_argument("--seed", type=int, default=101)
    args = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    if args.table == "indices":
        indices()
    for spec in args.specs if args.table == "coverage" else ():
        for n, common in ((n, common) for n in args.days for common in (0.0, 0.7)):
            row = coverage(spec, n, common, args.reps, args.seed)
            print(f"{spec} | {n} | {common:g} | {row}", flush=True)
