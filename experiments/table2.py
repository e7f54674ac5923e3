"""BNS02 Table 2: quantiles of the estimates over 1,000 series of 500 days, in 16 cells."""

import argparse
from pathlib import Path

import pandas as pd

import rvjax as rj

PUBLISHED = Path(__file__).parents[1] / "tests" / "reference" / "bns2002_table2.csv"
NAMES = {"lam": "lam_1", "xi": "xi", "omega2": "omega2_1"}
XI, DAYS = 0.5, 500


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=1000)
    reps = parser.parse_args().reps
    print("Each cell: our quantile ± its Monte Carlo error [the published one]")
    heads = [f"{name} {q}%" for name in NAMES for q in (10, 90)]
    print(
        f"{'lam':>4} {'omega2':>6} {'m':>3}", *(f"{head:>25}" for head in heads), " not converged"
    )
    for seed, (_, row) in enumerate(pd.read_csv(PUBLISHED).iterrows()):
        truth = rj.Model(XI, [rj.OU(row.omega2, row.lam)])
        study = rj.monte_carlo(truth, n=DAYS, m=int(row.m), reps=reps, seed=seed, progress=False)
        ours, errors = study.quantiles([0.1, 0.9]), study.quantile_errors([0.1, 0.9])
        cells = [
            f"{ours[name][q / 100]:.3g} ±{errors[name][q / 100]:.1g} [{row[f'{short}_q{q}']:.3g}]"
            for short, name in NAMES.items()
            for q in (10, 90)
        ]
        others = study.status.value_counts().drop("converged", errors="ignore")
        counts = ", ".join(f"{count} {status}" for status, count in others.items())
        print(f"{row.lam:4} {row.omega2:6} {row.m:3.0f}", *(f"{x:>25}" for x in cells), "", counts)


if __name__ == "__main__":
    main()
