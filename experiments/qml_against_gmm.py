"""The quasi-likelihood against efficient GMM on RV's autocovariances, for one OU factor."""

import argparse

import jax
import jax.numpy as jnp
import numpy as np

import rvjax as rj

M, XI, OMEGA2 = 48, 0.5, 0.0625
LAGS = np.array([0, 1, 2, 3, 5, 10, 20, 40])
RATES = np.geomspace(1e-3, 3, 800)


def gmm(rv: jax.Array) -> tuple[jax.Array, jax.Array]:
    """ω² and λ. ξ is the sample's mean, and given λ the autocovariances are linear in ω²."""
    y, n = rv - rv.mean(), len(rv) - LAGS[-1]
    products = jnp.stack([y[:n] * y[lag : lag + n] for lag in LAGS])
    sample = products.mean(axis=1)

    def acov(lam: jax.Array, omega2: float) -> jax.Array:
        return rj.moments(rj.Model(rv.mean(), [rj.OU(omega2, lam)]), M, LAGS[-1]).acov[LAGS]

    once, twice = (jax.vmap(acov, (0, None))(RATES, omega2) for omega2 in (1.0, 2.0))
    slope, target = twice - once, sample - (2 * once - twice)

    # Bartlett's weights over twice the longest lag, as products of moving sums.
    running = jnp.cumsum(products - sample[:, None], axis=1)
    sums = running[:, 2 * LAGS[-1] :] - running[:, : -2 * LAGS[-1]]
    weights = jnp.linalg.inv(sums @ sums.T)
    omega2 = jnp.sum(slope @ weights * target, 1) / jnp.sum(slope @ weights * slope, 1)
    miss = target - omega2[:, None] * slope
    best = jnp.argmin(jnp.where(omega2 > 0, jnp.sum(miss @ weights * miss, 1), jnp.inf))
    return omega2[best], jnp.asarray(RATES)[best]


def design(key: jax.Array, lam: float, n: int) -> dict[str, jax.Array]:
    """Each estimate's logarithm, less the truth's."""
    rv = rj.simulate(key, rj.Model(XI, [rj.OU(OMEGA2, lam)]), n, M, direct=True).rv
    factor = rj.solve("ou", rv, M, cov=None).model.factors[0]
    found = {"QML": (factor.omega2, factor.lam), "GMM": gmm(rv)}
    errors = {f"lam {name}": jnp.log(x[1] / lam) for name, x in found.items()}
    return errors | {f"omega2 {name}": jnp.log(x[0] / OMEGA2) for name, x in found.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=2000)
    table = rj.experiment(design, {"n": [500, 2500], "lam": [0.01, 0.1]}, parser.parse_args().reps)
    errors = table.drop(columns="replication").set_index(["n", "lam"])
    print("Median error of the logarithm", errors.groupby(["n", "lam"]).median().round(2), sep="\n")
    print("Median absolute error", errors.abs().groupby(["n", "lam"]).median().round(2), sep="\n")
