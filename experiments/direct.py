"""How far `direct=True` moves the quantiles of the estimates, in their Monte Carlo errors too."""

import argparse

import numpy as np

import rvjax as rj

ONE = rj.Model(0.5, [rj.OU(0.0625, 0.1)])
JUMPS = rj.Model(0.5, ONE.factors, kappa4=0.13)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=20_000)
    reps = parser.parse_args().reps
    for truth, m in (ONE, 12), (ONE, 288), (JUMPS, 12), (JUMPS, 288):
        usual, direct = (rj.monte_carlo(truth, 500, m, reps, direct=x) for x in (False, True))
        change = direct.quantiles() - usual.quantiles()
        error = np.hypot(direct.quantile_errors(), usual.quantile_errors())
        print(
            f"{usual.spec}, m = {m}: the 10%, 50% and 90% quantiles move by at most "
            f"{(change / usual.quantiles()).abs().max(axis=None):.1%}, or "
            f"{(change / error).abs().max(axis=None):.1f} Monte Carlo errors."
        )
