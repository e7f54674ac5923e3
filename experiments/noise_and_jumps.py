"""The noise estimates on simulated prices, without jumps and with them (NW section 5.2).

The truth is NW's one-factor estimate at m = 1440. Each path is sampled at four frequencies. Its
jumps are normal, come at a constant rate, and are left out of ξ.
"""

import argparse

import jax
import numpy as np
import pandas as pd

import rvjax as rj

TRUTH = rj.Model(0.2905, [rj.OU(0.0308, -np.log(0.9352))], noise=rj.Noise(8.7e-5, 6.7e-6))
DAYS, COUNTS = 1809, (1440, 288, 144, 96)
JUMP_RATE, JUMP_VAR = 0.2, 0.25


def tables(seed: int) -> dict[tuple[str, int], pd.DataFrame]:
    """One path's daily measures for each m, as it is and with jumps added."""
    path = rj.simulate(jax.random.key(seed), TRUTH, DAYS, COUNTS[0], paths=True)
    plain, random = np.asarray(path.returns), np.random.default_rng(seed)
    count, jumpy = random.poisson(JUMP_RATE * DAYS), plain.copy()
    sizes = random.normal(0, JUMP_VAR**0.5, count)
    np.add.at(jumpy.reshape(-1), random.integers(plain.size, size=count), sizes)
    found = {}
    for case, returns in (("no jumps", plain), ("jumps", jumpy)):
        for m in COUNTS:
            r = returns.reshape(DAYS, m, -1).sum(axis=2)
            rv, ac1 = np.einsum("ij,ij->i", r, r), np.einsum("ij,ij->i", r[:, 1:], r[:, :-1])
            found[case, m] = pd.DataFrame({"rv": rv, "ac1": ac1, "iv": path.iv, "m": m})
    return found


def replication(seed: int) -> pd.DataFrame:
    rows = {}
    for key, days in tables(seed).items():
        fit = rj.fit(days, "ou+noise")
        shares = {status: float(fit.status == status) for status in ("boundary", "failed")}
        # The path's own mean IV takes most of the Monte Carlo error out of the bias of ξ.
        excess = {"xi - mean IV": fit.params["xi"] - days["iv"].mean()}
        rows[key] = {"mean RV": days["rv"].mean(), **fit.params.to_dict(), **excess, **shares}
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=100)
    reps = parser.parse_args().reps
    jax.config.update("jax_enable_x64", True)
    groups = pd.concat(map(replication, range(reps))).groupby(level=[0, 1], sort=False)
    print(f"The truth is {TRUTH}.\nMeans of {reps} fits of ou+noise, ± their Monte Carlo errors:")
    means, errors = pd.DataFrame(groups.mean()), pd.DataFrame(groups.sem())
    print((means.map("{:.4g}".format) + errors.map(" ±{:.1g}".format)).to_string())
    print(f"\nJumps add {JUMP_RATE * JUMP_VAR:.3g} to mean RV. If noise_var_of_sq takes all")
    print("that they add to its variance, it becomes:")
    for m in COUNTS:
        extra = 3 * JUMP_RATE * JUMP_VAR**2 / (2 * (2 * m - 1))
        print(f"m = {m}: {TRUTH.params['noise_var_of_sq'] + extra:.3g}")


if __name__ == "__main__":
    main()
