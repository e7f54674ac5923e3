"""BNS02 Table 1: the steady-state mean square errors of three estimates of a day's IV."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd

import rvjax as rj

PUBLISHED = Path(__file__).parents[1] / "tests" / "reference" / "bns2002_table1.csv"
ESTIMATES = ["smoother", "predictor", "rv"]
XI, DAYS = 0.5, 4001  # the middle day is in the steady state


def mean_square_errors(phi: float, omega2: float, m: int) -> list[float]:
    """They do not depend on the data, so any series will do."""
    model = rj.Model(XI, [rj.OU(omega2, -np.log(phi))])
    with jax.enable_x64(True):
        states, moments = rj.smooth(model, np.full(DAYS, XI), m), rj.moments(model, m, 0)
        smoother, predictor = states.smoothed_mse[DAYS // 2], states.predicted_mse[DAYS // 2]
        return [float(smoother), float(predictor), float(moments.acov[0] - moments.iv_acov[0])]


def main() -> None:
    published = pd.read_csv(PUBLISHED, index_col=["phi", "omega2", "m"])[ESTIMATES]
    rows = [mean_square_errors(*cell) for cell in published.index.to_list()]
    ours = pd.DataFrame(rows, published.index, ESTIMATES)
    print("Each cell: ours [the published one]")
    print((ours.map("{:.4g}".format) + published.map(" [{:.3g}]".format)).to_string())
    gaps = ours.to_numpy() / published.to_numpy() - 1
    print(f"\n{np.sum(np.abs(gaps) < 0.01)} of {gaps.size} cells agree within 1%.")
    print(f"Ours exceed the published figures by {gaps.min():.2%} to {gaps.max():.2%}.")


if __name__ == "__main__":
    main()
