"""How a noise variance that daily RV does not identify can get the tight errors of NW's Table 3.

Series are simulated from their one-factor estimates. The exact likelihood shows what those say of
σε². Then each is fitted as NW describe: by an unconstrained search in transformed parameters, with
sandwich errors. They name no optimiser and no start, so this takes SciPy's BFGS with its default
tolerance, from two starts with the same mean of RV.
"""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from nw_tables_4_5 import TABLE_3, M, model_of
from scipy import optimize

import rvjax as rj

DAYS = 1809
PUBLISHED_ERRORS = 0.0010, 0.0003, 0.0010, 0.0020  # of 100 σε², for each m


def published(column: int) -> rj.Model:
    return model_of(np.array([row[column] for row in TABLE_3[1].values()]))


_, REBUILD = rj.unconstrain(published(0))


def with_noise(model: rj.Model, m: int, multiple: float) -> rj.Model:
    """The model with σε² multiplied, and the ξ that keeps the mean of RV."""
    xi, var = float(model.xi), float(model.params["noise_var"])
    return model.replace(xi=xi + 2 * m * var * (1 - multiple), noise_var=multiple * var)


def likelihood_range(rv: np.ndarray, truth: rj.Model, m: int) -> float:
    """How far the profile log-likelihood moves as σε² goes from 0 to twice the truth."""
    values = np.array([0, 0.5, 1, 1.5, 2]) * float(truth.params["noise_var"])
    return np.ptp([rj.fit(rv, "ou+noise", m=m, fixed={"noise_var": x}).loglik for x in values])


def terms(theta: jax.Array, rv: jax.Array, m: int) -> jax.Array:
    return rj.loglik_terms(REBUILD(theta), rv, m)


@jax.jit
def loss(theta: jax.Array, rv: jax.Array, m: int) -> jax.Array:
    return -terms(theta, rv, m).mean()


@jax.jit
def errors(theta: jax.Array, rv: jax.Array, m: int) -> dict[str, jax.Array]:
    """Those of a parameter's logarithm, which are its own as a share of its estimate."""
    scores, hessian = jax.jacfwd(terms)(theta, rv, m), len(rv) * jax.hessian(loss)(theta, rv, m)
    return {
        "sandwich error": jnp.linalg.norm(scores @ jnp.linalg.inv(hessian), axis=0),
        "outer-product error": jnp.linalg.norm(jnp.linalg.pinv(scores), axis=1),
    }


def by_bfgs(rv: np.ndarray, start: rj.Model, m: int) -> dict[str, float]:
    """The estimate of σε² over its start, and its errors over the estimate."""
    first, place = np.asarray(rj.unconstrain(start)[0]), list(start.params).index("noise_var")
    theta = optimize.minimize(loss, first, (rv, m), "BFGS").x
    found = {"estimate / start": np.exp(theta - first), **errors(theta, rv, m)}
    return {name: float(values[place]) for name, values in found.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=40)
    reps = parser.parse_args().reps
    jax.config.update("jax_enable_x64", True)
    for column, m in enumerate(M):
        truth = published(column)
        keys = jax.random.split(jax.random.key(column), reps)
        series = [np.asarray(rj.simulate(key, truth, DAYS, m).rv) for key in keys]
        error = PUBLISHED_ERRORS[column] / TABLE_3[1]["100 sigma2_eps"][column]
        moves = [likelihood_range(rv, truth, m) for rv in series]
        print(f"\nm = {m}. NW's error is {error:.0%} of their estimate. From 0 to twice that, the")
        print(f"likelihood moves by a median of {np.median(moves):.1g}, at most {max(moves):.1g}.")
        for multiple in (1, 0.5):
            start = with_noise(truth, m, multiple)
            found = pd.DataFrame(by_bfgs(rv, start, m) for rv in series)
            table = found.quantile([0.1, 0.5, 0.9]).T.to_string(float_format="{:.3g}".format)
            print(f"Quantiles for a start at {multiple} times the true σε²:\n{table}", flush=True)


if __name__ == "__main__":
    main()
