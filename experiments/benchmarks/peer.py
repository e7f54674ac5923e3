"""The same models in statsmodels, as a careful user would write them. It imports no JAX.

Each factor's IV is an ARMA(1,1) process with two states (BNS02 §3.1), and RV adds a white error.
Run as a script, it is the pandas and statsmodels counterpart of `rvjax fit` on EUR/USD prices.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEModel


def twice_integrated(lam: np.ndarray, t: float) -> np.ndarray:
    return (np.expm1(-lam * t) + lam * t) / lam**2


class OUModel(MLEModel):
    """The parameters are ξ, then ω² and λ of each factor, and then κ4."""

    def __init__(self, rv: np.ndarray, m: int, factors: int = 1, levy: bool = False) -> None:
        self.unit, self.m, self.factors, self.levy = np.nanmean(rv), m, factors, levy
        super().__init__(rv / self.unit, 2 * factors, k_posdef=factors, initialization="stationary")
        self["design", 0, ::2] = 1
        for j in range(factors):
            self["transition", 2 * j, 2 * j + 1] = self["selection", 2 * j, j] = 1

    @property
    def start_params(self) -> np.ndarray:
        variance = np.nanvar(self.endog) / (self.factors + 1)
        rates = [0.05] if self.factors == 1 else np.geomspace(0.02, 1, self.factors)
        pairs = [x for lam in rates for x in (variance, lam)]
        return np.array([1.0, *pairs, *[variance / 2] * self.levy])

    def transform_params(self, unconstrained: np.ndarray) -> np.ndarray:
        return np.exp(unconstrained)

    def untransform_params(self, constrained: np.ndarray) -> np.ndarray:
        return np.log(constrained)

    def update(self, params: np.ndarray, **options: object) -> None:
        params = super().update(params, **options)
        J, m, xi = self.factors, self.m, params[0]
        omega2, lam = params[1 : 2 * J : 2], params[2 : 2 * J + 1 : 2]
        phi, variance = np.exp(-lam), 2 * omega2 * twice_integrated(lam, 1)
        first = omega2 * (np.expm1(-lam) / lam) ** 2
        rho = (first - phi * variance) / ((1 + phi**2) * variance - 2 * phi * first)
        theta = 2 * rho / (1 + np.sqrt(1 - 4 * rho**2))
        error = 4 * m * np.sum(omega2 * twice_integrated(lam, 1 / m)) + 2 * xi**2 / m
        self["obs_intercept", 0, 0] = xi
        self["obs_cov", 0, 0] = error + (params[-1] * xi if self.levy else 0)
        for j in range(J):
            self["transition", 2 * j, 2 * j], self["selection", 2 * j + 1, j] = phi[j], theta[j]
            self["state_cov", j, j] = (first[j] - phi[j] * variance[j]) / theta[j]

    def best(
        self, start: np.ndarray | None = None, errors: bool = False
    ) -> tuple[np.ndarray, float]:
        """A default fit: its parameters for RV over its mean, and its log-likelihood for RV."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if errors:
                result = self.fit(start, disp=False, cov_type="robust_approx")
                params, loglik, _ = result.params, result.llf, result.bse
            else:
                params = self.fit(start, disp=False, return_params=True)
                loglik = self.loglike(params)
        return params, loglik - np.sum(~np.isnan(self.endog)) * np.log(self.unit)


def daily_rv(path: str) -> pd.Series:
    """Five-minute RV over days that end at 17:00 in New York."""
    table = pd.read_parquet(path)
    prices = (table.set_index("time") if "time" in table else table)["price"]
    grid = np.log(prices.resample("5min", closed="right", label="right").last().dropna())
    local = grid.index.tz_convert("America/New_York").tz_localize(None)
    days = (local + pd.Timedelta("6h59min")).normalize()
    squares = (grid.diff() ** 2).groupby(days)
    return squares.sum().where(squares.count() >= 192).asfreq("B")


if __name__ == "__main__":
    print(OUModel(daily_rv(sys.argv[1]).to_numpy(), 288, factors=2, levy=True).best(errors=True))
