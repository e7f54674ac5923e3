"""The bias of the simulated diffusions, which take one step an interval."""

import jax
import numpy as np

import rvjax as rj

XI, SERIES = 0.5, 2000
LAWS = {
    "square root": (rj.OU, {"variance": "square-root"}),
    "GARCH": (rj.OU, {"variance": "garch"}),
    "CEV": (rj.OU, {"variance": "cev", "elasticity": 0.75}),
    "log-normal OU": (rj.LogNormalOU, {}),
}


def daily_iv(law: str, omega2: float, lam: float, days: int, m: int) -> np.ndarray:
    factor, options = LAWS[law]
    model, keys = rj.Model(XI, [factor(omega2, lam)]), jax.random.split(jax.random.key(m), SERIES)
    return np.asarray(jax.vmap(lambda key: rj.simulate(key, model, days, m, **options).iv)(keys))


def quantiles() -> None:
    print("Changes in the 1%, 50% and 99% quantiles of daily IV from m = 100, for λ = 1.")
    for law in LAWS:
        series = {m: daily_iv(law, 0.125, 1.0, 100, m) for m in (1, 10, 100)}
        found = {m: np.quantile(iv, [0.01, 0.5, 0.99]) for m, iv in series.items()}
        for m in (1, 10):
            print(f"{law}, m = {m}:", *(f"{x:+.1%}" for x in found[m] / found[100] - 1))


def cev_variance() -> None:
    print("The variance of CEV's daily IV at m = 1, against the model's, ± its Monte Carlo error.")
    for ratio in (0.5, 2.8):
        for lam in (0.1, 1.0, 3.0):
            exact = rj.moments(rj.Model(XI, [rj.OU(ratio * XI**2, lam)]), 1, 0).iv_acov[0]
            iv = daily_iv("CEV", ratio * XI**2, lam, 2000, 1)
            gaps = np.mean((iv - XI) ** 2, axis=1) / float(exact) - 1
            error = gaps.std() / np.sqrt(SERIES)
            print(f"ω² = {ratio} ξ², λ = {lam}: {gaps.mean():+.1%} ± {error:.1%}")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    quantiles()
    cev_variance()
