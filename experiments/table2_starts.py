"""BNS02 Table 2 with other starts, of the simulated path and of the search.

About 10% or 90% of the estimates should lie below each published quantile. A design's distance is
the root mean square of the gaps from those shares, in the Monte Carlo errors of both studies. So
the authors' own design would have a distance near 1.
"""

import argparse
from typing import NamedTuple

import numpy as np
import pandas as pd
from table2 import DAYS, NAMES, PUBLISHED, XI

import rvjax as rj

QUANTILES, PUBLISHED_REPS = np.array([0.1, 0.9]), 1000


class Design(NamedTuple):
    is_stationary: bool  # otherwise spot variance starts at its mean
    first_rate: float | None = None  # the λ at which a local search starts. None is the global one.


DESIGNS = {
    "stationary path": Design(is_stationary=True),
    "path from the mean": Design(is_stationary=False),
    "that path, search from lam = 1": Design(is_stationary=False, first_rate=1.0),
}


def simulate(cell: dict[str, float], is_stationary: bool, reps: int, seed: int) -> np.ndarray:
    """RV from Gamma-OU variance with a chosen start, which `rj.simulate` does not offer.

    Daily IV is exact. RV takes variance as constant within the day, which lowers its error variance
    by under 2% in these cells. The starts share their jumps and their errors.
    """
    random, lam = np.random.default_rng(seed), cell["lam"]
    shape, scale = XI**2 / cell["omega2"], cell["omega2"] / XI
    error = random.chisquare(cell["m"], (DAYS, reps)) / cell["m"]
    day = np.repeat(np.arange(DAYS * reps), random.poisson(lam * shape, DAYS * reps))
    size, left = random.exponential(scale, len(day)), random.uniform(size=len(day))
    added, remaining = (
        np.bincount(day, x, DAYS * reps).reshape(DAYS, reps)
        for x in (size, size * np.exp(-lam * left))
    )
    spot = random.gamma(shape, scale, reps) if is_stationary else XI
    iv = np.empty((DAYS, reps))
    for t in range(DAYS):
        following = np.exp(-lam) * spot + remaining[t]
        iv[t], spot = np.maximum(spot + added[t] - following, 0) / lam, following
    return iv * error


def estimates(cell: dict[str, float], design: Design, reps: int, seed: int) -> np.ndarray:
    """λ, ξ and ω² for each series whose fit has estimates."""
    rv, rate = simulate(cell, design.is_stationary, reps, seed), design.first_rate
    start = None if rate is None else rj.Model(XI, [rj.OU(cell["omega2"], rate)])
    fits = rj.fit_many(
        rv, "ou", m=int(cell["m"]), start=start, global_search=start is None, progress=False
    )
    return fits.params[list(NAMES.values())].dropna().to_numpy()


def compare(found: np.ndarray, cell: dict[str, float]) -> pd.DataFrame:
    """Our quantiles, and how far the share below each published one is from its probability."""
    names = [f"{name}_q{q:.0f}" for name in NAMES for q in 100 * QUANTILES]
    published = np.array([cell[name] for name in names]).reshape(len(NAMES), len(QUANTILES))
    below = np.mean(found[..., None] < published, axis=0)
    error = np.sqrt(QUANTILES * (1 - QUANTILES) * (1 / len(found) + 1 / PUBLISHED_REPS))
    columns = {
        "quantile": np.quantile(found, QUANTILES, axis=0).T,
        "gap": (below - QUANTILES) / error,
    }
    return pd.DataFrame({key: x.ravel() for key, x in columns.items()}, names)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=1000)
    reps = parser.parse_args().reps
    published, results = pd.read_csv(PUBLISHED), {}
    for seed, cell in enumerate(published.to_dict("records")):
        for name, design in DESIGNS.items():
            found = estimates(cell, design, reps, seed)
            results[name, cell["lam"], cell["omega2"], cell["m"]] = compare(found, cell)
    table = pd.concat(results, names=["design", "lam", "omega2", "m", "name"]).reset_index()
    table["cells"] = "lam = " + table["lam"].astype(str) + ", m ≥ 12"
    table.loc[table["m"] == 1, "cells"] = "m = 1"

    squares = table.assign(gap=table["gap"] ** 2)
    distance = squares.pivot_table("gap", "design", "cells", sort=False) ** 0.5
    print("Distance from the published quantiles", distance.round(1).to_string(), sep="\n")
    published["cells"] = table.drop_duplicates(["lam", "omega2", "m"])["cells"].to_numpy()
    for cells, ours in table.groupby("cells"):
        logs = ours.assign(quantile=np.log(ours["quantile"]))
        means = logs.pivot_table("quantile", "design", "name", sort=False)
        theirs = published.loc[published["cells"] == cells, list(means)]
        means.loc["published"] = np.log(theirs).mean()
        print(f"\nThe geometric mean of each quantile over the cells with {cells}")
        print(means.map(np.exp).to_string(float_format="{:.3g}".format))
    upper = table[(table["m"] == 1) & (table["name"] == "lam_q90")]
    upper = upper.pivot_table("quantile", "design", ["lam", "omega2"], sort=False)
    upper.loc["published"] = published[published["m"] == 1].set_index(["lam", "omega2"])["lam_q90"]
    print("\nThe 90% quantile of lam at m = 1", upper.round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main()
