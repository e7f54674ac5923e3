"""The likelihood by 50-digit moments and dense algebra, which shares no code with the package."""

import json
from pathlib import Path

import mpmath as mp
import numpy as np
from scipy import linalg, stats

import rvjax as rj

REFERENCE = Path(__file__).parent / "reference"
MODELS = json.loads((REFERENCE / "models.json").read_text())
RV = np.array(MODELS["rv"])
RV_WITH_GAPS = np.where(np.isin(np.arange(len(RV)), MODELS["gap_days"]), np.nan, RV)


class PowerLaw(rj.Factor):
    """A user's factor, with r(t) = (1 + t/α)^(−3) and no exponentials."""

    omega2: float = rj.param(unit=2)
    alpha: float = rj.param(start=(1.0, 100.0))

    def twice_integrated(self, t, xi):
        return self.omega2 * self.alpha * t**2 / (2 * (self.alpha + t))


def precise_acov(params, m, days):
    """RV's autocovariances for OU and long-memory factors, with jumps, in mpmath numbers."""

    def twice(t):
        total = 0
        for j in (1, 2, 3):
            if f"lam_{j}" in params:
                lam = params[f"lam_{j}"]
                total += params[f"omega2_{j}"] * (mp.exp(-lam * t) - 1 + lam * t) / lam**2
            if f"H_{j}" in params:
                alpha, p = params[f"alpha_{j}"], 2 - 2 * params[f"H_{j}"]
                shape = ((1 + t / alpha) ** p - 1) / p - t / alpha
                total += params[f"omega2_{j}"] * alpha**2 * shape / (p - 1)
        return total

    xi, R = params["xi"], [twice(mp.mpf(t)) for t in range(days + 1)]
    error = 2 * m * (2 * twice(1 / mp.mpf(m)) + (xi / m) ** 2) + params.get("kappa4", 0) * xi
    return [2 * R[1] + error] + [R[s + 1] - 2 * R[s] + R[s - 1] for s in range(1, days)]


def precise_loglik(params, rv, m):
    days = np.flatnonzero(~np.isnan(rv))
    acov = precise_acov(params, m, len(rv))
    L = mp.cholesky(mp.matrix([[acov[abs(s - t)] for s in days] for t in days]))
    z, value = [], 0
    for i, t in enumerate(days):
        z.append((rv[t] - params["xi"] - sum(L[i, j] * z[j] for j in range(i))) / L[i, i])
        value -= mp.log(2 * mp.pi) / 2 + mp.log(L[i, i]) + z[i] ** 2 / 2
    return value


def precise_derivatives(model, rv, m):
    """The gradient and Hessian by the logs of the parameters, from central differences."""
    with mp.workdps(70):
        step, p = mp.mpf(10) ** -15, len(model.params)

        def at(shift):
            pairs = zip(model.params.items(), shift, strict=True)
            return precise_loglik(
                {k: mp.mpf(float(v)) * mp.exp(int(s) * step) for (k, v), s in pairs}, rv, m
            )

        unit = np.eye(p)
        gradient = [(at(e) - at(-e)) / (2 * step) for e in unit]
        hessian = np.zeros((p, p))
        for i, j in zip(*np.tril_indices(p), strict=True):
            e, f = unit[i], unit[j]
            change = at(e + f) - at(e - f) - at(f - e) + at(-e - f)
            hessian[i, j] = hessian[j, i] = change / (4 * step**2)
        return np.array(gradient, float), hessian


def dense_loglik(mean, acov, rv):
    seen = ~np.isnan(rv)
    cov = linalg.toeplitz(acov)[np.ix_(seen, seen)]
    return stats.multivariate_normal(np.full(seen.sum(), mean), cov).logpdf(rv[seen])


def dense_estimate(y, acov, signal_acov, day, known):
    """The best linear estimate of the signal on one day from the known days, and its mse."""
    known = known & ~np.isnan(y)
    covariance = linalg.toeplitz(signal_acov)[day, known]
    weights = np.linalg.solve(linalg.toeplitz(acov)[np.ix_(known, known)], covariance)
    return weights @ y[known], signal_acov[0] - weights @ covariance
