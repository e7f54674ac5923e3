"""NW §6: at which m does the fitted model with noise estimate IV best, and at which does RV?"""

import argparse

import jax
import jax.numpy as jnp

import rvjax as rj

DAYS, FINEST = 1000, 1440
GRID = (12, 24, 48, 96, 288, 720, 1440)


def design(key: jax.Array, noise_var: float) -> dict[str, jax.Array]:
    """Mean square errors over var(IV). All m sample one path, with noise of kurtosis 3."""
    truth = rj.Model(0.5, [rj.OU(0.0625, 0.1)], noise=rj.Noise(noise_var, 2 * noise_var**2))
    path = rj.simulate(key, truth, DAYS, FINEST, paths=True)
    returns = [path.returns.reshape(DAYS, m, -1).sum(axis=2) for m in GRID]
    rv = jnp.stack([jnp.sum(r**2, axis=1) for r in returns])
    ac1 = jnp.stack([jnp.sum(r[:, 1:] * r[:, :-1], axis=1) for r in returns])
    counts = jnp.array(GRID, float)
    models = rj.solve("ou+noise", rv, counts, ac1=ac1, cov=None).model
    estimates = {"RV": rv, "smoothed": jax.vmap(rj.smooth)(models, rv, counts).smoothed}
    variance = rj.moments(truth, FINEST, 0).iv_acov[0]
    return {
        f"{name} {m}": jnp.mean((estimate - path.iv) ** 2) / variance
        for name, rows in estimates.items()
        for m, estimate in zip(GRID, rows, strict=True)
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=200)
    table = rj.experiment(design, {"noise_var": [1e-5, 1e-4, 1e-3]}, parser.parse_args().reps)
    cells = table.drop(columns="replication").groupby("noise_var")
    print(cells.mean().T.round(4).join(cells.sem().T.round(4).add_suffix(" ±")))
