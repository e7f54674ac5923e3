"""The likelihoods themselves: a filter step, and Durbin against dense algebra and against Kalman.

The comparison with dynamax runs if that is installed.
"""

from collections.abc import Callable
from importlib.util import find_spec

import jax
import jax.numpy as jnp
import numpy as np
from scipy import linalg
from timing import describe_machine, in_turns, with_memory

import rvjax as rj

jax.config.update("jax_enable_x64", True)
ONE = rj.Model(0.5, [rj.OU(0.0625, 0.1)])
LONG = rj.Model(0.5, [rj.LongMemory(0.2, 0.7, 0.3)], kappa4=0.1)
LARGE = """
import jax, numpy, rvjax as rj
jax.config.update("jax_enable_x64", True)
model = rj.Model(0.5, [rj.LongMemory(0.2, 0.7, 0.3)], kappa4=0.1)
rv = numpy.random.default_rng(0).gamma(2, 0.25, 30_000)
print(jax.value_and_grad(lambda model: rj.loglik(model, rv, 48, "durbin"))(model))
"""


def ready(function: Callable, *args: object, calls: int = 1) -> Callable[[], object]:
    compiled = jax.jit(function)
    return lambda: [jax.block_until_ready(compiled(*args)) for _ in range(calls)]


def in_dynamax(model: rj.Model, rv: jax.Array) -> jax.Array:
    from dynamax.linear_gaussian_ssm.inference import lgssm_filter, make_lgssm_params

    form = rj.theory.state_space(model, 48)
    shocks = form.selection * form.shock_variances @ form.selection.T
    noise = form.error_variance.reshape(1, 1)
    system = jnp.zeros(2), form.state_cov, form.transition, shocks, form.design[None], noise
    return lgssm_filter(make_lgssm_params(*system), (rv - form.mean)[:, None]).marginal_loglik


def filter_step(series: int = 128, days: int = 500) -> None:
    keys = jax.random.split(jax.random.key(0), series)
    rv = jax.vmap(lambda key: rj.simulate(key, ONE, days, 48).rv)(keys)
    models = jax.tree.map(lambda x: x * jnp.linspace(0.9, 1.1, series), ONE)

    def ours(model: rj.Model, rv: jax.Array) -> jax.Array:
        return rj.loglik(model, rv, 48)

    rivals = {"value": ours, "value and gradient": jax.value_and_grad(ours)}
    if find_spec("dynamax"):
        np.testing.assert_allclose(in_dynamax(ONE, rv[0]), ours(ONE, rv[0]), rtol=1e-5)
        rivals["dynamax, value and gradient"] = jax.value_and_grad(in_dynamax)
    times = in_turns(*(ready(jax.vmap(f), models, rv, calls=20) for f in rivals.values()), rounds=3)
    for name, time in zip(rivals, times, strict=True):
        print(f"A step, over {series} series of {days} days, {name}: ", end="")
        print(f"{time / 20 / series / days * 1e9:.1f} ns")


def durbin(days: int = 3000) -> None:
    rv = np.asarray(rj.simulate(jax.random.key(0), ONE, days, 48).rv)
    theta, rebuild = rj.unconstrain(LONG)

    def dense(theta: np.ndarray) -> float:
        mean, acov, _ = rj.moments(rebuild(theta), 48, days - 1)
        root = linalg.cholesky(linalg.toeplitz(acov), lower=True, check_finite=False)
        z = linalg.solve_triangular(root, rv - float(mean), lower=True, check_finite=False)
        return -np.log(np.diag(root)).sum() - (z @ z + days * np.log(2 * np.pi)) / 2

    steps = np.vstack([np.zeros(len(theta)), 1e-6 * np.eye(len(theta))])
    ours, theirs = in_turns(
        ready(jax.value_and_grad(lambda x, rv: rj.loglik(rebuild(x), rv, 48, "durbin")), theta, rv),
        lambda: [dense(theta + step) for step in steps],
        rounds=3,
    )
    print(f"Long memory, {days:,} days, value and gradient: Durbin {ours:.3f} s, ", end="")
    print(f"dense with finite differences {theirs:.2f} s: {theirs / ours:.0f} times.")

    kalman, slow = in_turns(
        *(
            ready(lambda *x, k=k: rj.loglik(*x, 48, k), ONE, rv, calls=20)
            for k in ("kalman", "durbin")
        ),
        rounds=3,
    )
    print(f"One factor, value: Kalman {kalman * 50:.3f} ms, Durbin {slow * 50:.1f} ms: ", end="")
    print(f"{slow / kalman:.0f} times.")
    time, memory, _ = with_memory(LARGE)
    print(f"Durbin's value and gradient on 30,000 days: {time:.0f} s cold, {memory:.2f} GB.")


if __name__ == "__main__":
    describe_machine()
    filter_step()
    durbin()
